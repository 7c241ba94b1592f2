# shellcheck shell=bash
# What an installed vkstale must find in ./mistakes. Each function takes the words that start the
# command, such as `as_user vkstale`.

finds_a_race_and_a_missing_flush() {
  gives 0 'no findings' "$@" run --require-checked -- ./mistakes none
  gives 66 missing-flush "$@" run -- ./mistakes no-flush
  gives 66 write-in-flight "$@" run -- ./mistakes race
  gives 66 "write-in-flight at mistakes.c:$(line_of 'The racing store.') in store" \
    "$@" run --origins=1 -- ./mistakes race
  # The frame after the store shows that the stack was unwound in the signal handler.
  grep -E '#1 main .*mistakes.c:[0-9]+' <(grep -A 1 '#0 store ' output)
}

# With origins, the pages in flight are guarded. A function without its hook then fails with
# EFAULT, or lets the fault kill the program.
sees_through_the_C_library() {
  local mistake
  for mistake in read aio handler blocked cancel; do
    gives 66 write-in-flight "$@" run --origins=1 -- ./mistakes "$mistake"
    grep -Fx 'mistakes: ran to the end' output
  done
}
