test(
  'unwind',
  executable(
    'unwind_test',
    'stack_test.cpp',
    dependencies: [report_dep, dl_dep, gtest_dep],
    override_options: unoptimized,
  ),
  env: {'DEBUGINFOD_URLS': ''},
  protocol: 'gtest',
  suite: 'unit',
  timeout: 120,
)
