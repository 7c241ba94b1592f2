# shellcheck shell=bash
# Runs a script's test_ functions in the order of their lines, and prints TAP.

repository=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
cd "$work" || exit

# What is tested is what was committed, as a user gets it.
git -c advice.detachedHead=false clone --quiet "file://$repository" vkstale || exit

# gives STATUS TEXT COMMAND...: the command exits with that status, and prints that text.
gives() {
  local wanted=$1 text=$2 status=0
  "${@:3}" >"$work/output" 2>&1 || status=$?
  cat "$work/output"
  ((status == wanted)) && grep -qF -- "$text" "$work/output"
}

# The manual's own block of code in that language, so that what is tested is what is read.
recipe() {
  sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/ { /^\`\`\`/!p }" "$work/vkstale/docs/ci.md" | grep .
}

run_tests() {
  local names name status failures=0
  names=$(sed -nE 's/^test_(\w+)\(\) \{$/\1/p' "$0")
  echo "1..$(wc -w <<<"$names")"
  for name in $names; do
    # Not in a condition, where bash would ignore `set -e`.
    (set -ex -o pipefail; "test_$name") &>"$work/log"
    status=$?
    if ((status == 0)); then
      echo "ok - ${name//_/ }"
    else
      echo "not ok - ${name//_/ }"
      tail -n 60 "$work/log" | sed 's/^/# /'
      failures=$((failures + 1))
    fi
  done
  ((failures == 0))
}
