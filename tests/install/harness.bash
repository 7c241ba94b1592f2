# shellcheck shell=bash
# shellcheck source=tests/support/tap.bash
source "$(dirname "$0")/../support/tap.bash"

# What is tested is what was committed, as a user gets it.
git -c advice.detachedHead=false clone --quiet "file://$repository" vkstale || exit

# The manual's own block of code in that language, so that what is tested is what is read.
recipe() {
  sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/ { /^\`\`\`/!p }" "$work/vkstale/docs/ci.md" | grep .
}
