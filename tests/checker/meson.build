late_library = shared_module('late_library', 'late_library.cpp', override_options: unoptimized)

checker_test = executable(
  'checker_test',
  'blocked_signal_test.cpp',
  'bug_pattern_test.cpp',
  'device_read_test.cpp',
  'false_alarm_test.cpp',
  'host_access_test.cpp',
  'large_guard_test.cpp',
  'report_test.cpp',
  'signal_test.cpp',
  'slow_report_test.cpp',
  'system_call_test.cpp',
  '../arch/@0@_watch_test.cpp'.format(host_machine.cpu_family()),
  # Reports must be able to name these files' lines.
  cpp_args: ['-g1', '-DLATE_LIBRARY="@0@"'.format(late_library.full_path())],
  dependencies: fixture_dep,
  override_options: unoptimized,
)

foreach engine : on_each_engine
  test('checker-' + engine['suite'], checker_test, depends: [icd_lib, late_library], kwargs: engine)
endforeach
