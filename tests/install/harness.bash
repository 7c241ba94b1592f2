# shellcheck shell=bash
# shellcheck source=tests/support/tap.bash
source "$(dirname "$0")/../support/tap.bash"

toolchain=${VKSTALE_TOOLCHAIN:-$repository/.cache/toolchain}

# What is tested is what was committed, as a user gets it.
clone_vkstale() {
  git -c advice.detachedHead=false clone --quiet "file://$repository" vkstale || exit
}

# recipe HEADING LANGUAGE: the manual's own block of code, so that what is tested is what is read.
recipe() {
  sed -n "/^## $1\$/,/^## /p" "$work/vkstale/docs/ci.md" |
    sed -n "/^\`\`\`$2\$/,/^\`\`\`\$/ { /^\`\`\`/!p }" | grep .
}

# These two run a command in the Debian root that the script has in `root`. The working directory
# is /src there.
as_root() {
  "$repository/.ci/root" run "${root:?}" "$@"
}

as_user() {
  as_root setpriv --reuid nobody --regid nogroup --clear-groups env HOME=/tmp "$@"
}

# Builds ./mistakes for glibc 2.28, with the toolchain that `tools/package` has installed.
build_mistakes() {
  cp "$repository/tests/install/mistakes.c" .
  "$toolchain/bin/$(uname -m)-conda-linux-gnu-gcc" -g -fexceptions -fdebug-prefix-map="$work=/src" \
    -o mistakes mistakes.c -I"$toolchain/include" -L"$toolchain/lib" \
    -Wl,-rpath-link,"$toolchain/lib" -lvulkan -pthread -lrt || exit
}

# line_of COMMENT: the number of the line of mistakes.c that ends with that comment.
line_of() {
  grep -nF "/* $1 */" "$work/mistakes.c" | cut -d : -f 1 | grep .
}
