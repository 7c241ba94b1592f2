test(
  'check',
  executable(
    'check_test',
    'host_barriers_test.cpp',
    'write_log_test.cpp',
    dependencies: [check_dep, gtest_dep],
    override_options: unoptimized,
  ),
  protocol: 'gtest',
  suite: 'unit',
)
