races_test = executable(
  'races_test',
  'descriptor_test.cpp',
  'early_destruction_test.cpp',
  'legal_access_test.cpp',
  'legal_wait_test.cpp',
  'race_report_test.cpp',
  'read_in_flight_test.cpp',
  'thread_test.cpp',
  'two_queue_test.cpp',
  'write_in_flight_test.cpp',
  # Reports must be able to name these files' lines.
  cpp_args: '-g1',
  dependencies: fixture_dep,
  override_options: unoptimized,
)

foreach engine : on_each_engine
  test('races-' + engine['suite'], races_test, depends: icd_lib, kwargs: engine)
endforeach

newer_descriptor_test = executable(
  'newer_descriptor_test',
  'newer_descriptor_test.cpp',
  dependencies: fixture_dep,
  override_options: unoptimized,
)

foreach engine : on_current_lavapipe
  test('newer-descriptors', newer_descriptor_test, depends: icd_lib, kwargs: engine)
endforeach
