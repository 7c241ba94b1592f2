test(
  'watch',
  executable(
    'watch_test',
    'guard_test.cpp',
    'parked_page_tables_test.cpp',
    dependencies: [watch_dep, gtest_dep],
    override_options: ['optimization=0', 'debug=false'],
  ),
  protocol: 'gtest',
  suite: 'unit',
)
