test(
  'options',
  executable(
    'options_test',
    'device_report_test.cpp',
    'options_test.cpp',
    'profile_test.cpp',
    cpp_args: '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
    dependencies: [profile_dep, gtest_dep],
    override_options: ['optimization=0', 'debug=false'],
  ),
  protocol: 'gtest',
  suite: 'unit',
)
