# shellcheck shell=bash
# Runs a script's test_ functions in the order of their lines, and prints TAP.

# shellcheck disable=SC2034  # For the scripts.
repository=$(cd "$(dirname "$0")/../.." && pwd)
script=$(realpath "$0")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
cd "$work" || exit

# gives STATUS TEXT COMMAND...: the command exits with that status, and prints that text.
gives() {
  local wanted=$1 text=$2 status=0
  "${@:3}" >"$work/output" 2>&1 || status=$?
  cat "$work/output"
  ((status == wanted)) && grep -qF -- "$text" "$work/output"
}

run_tests() {
  local names name status failures=0
  names=$(sed -nE 's/^test_(\w+)\(\) \{$/\1/p' "$script")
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
