fuzz_targets_dep = declare_dependency(
  link_with: static_library(
    'fuzz_targets',
    'targets.cpp',
    dependencies: [report_files_dep, profile_dep],
    override_options: unoptimized,
  ),
  dependencies: base_dep,
)

test(
  'corpus',
  executable(
    'corpus_test',
    'corpus_test.cpp',
    cpp_args: '-DSOURCE_FOLDER="@0@"'.format(meson.current_source_dir()),
    dependencies: [fuzz_targets_dep, gtest_dep],
    override_options: unoptimized,
  ),
  protocol: 'gtest',
  suite: 'unit',
)

# Only tools/fuzz asks for this, in a build by Clang.
executable(
  'fuzzer',
  'fuzzer.cpp',
  dependencies: fuzz_targets_dep,
  link_args: '-fsanitize=fuzzer',
  build_by_default: false,
)
