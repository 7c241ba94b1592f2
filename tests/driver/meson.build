import_peer = executable(
  'import_peer',
  'import_peer.cpp',
  dependencies: support_dep,
  override_options: unoptimized,
)

driver_test = executable(
  'driver_test',
  'allocation_test.cpp',
  'bad_call_test.cpp',
  'cache_test.cpp',
  'extension_test.cpp',
  'external_test.cpp',
  'failure_test.cpp',
  'instance_test.cpp',
  'pages_test.cpp',
  'pipeline_test.cpp',
  'placed_test.cpp',
  'property_test.cpp',
  'wait_test.cpp',
  cpp_args: [
    '-DDRIVER_LIBRARY="@0@"'.format(meson.project_build_root() / 'icd/libvulkan_vkstale.so'),
    '-DIMPORT_PEER="@0@"'.format(import_peer.full_path()),
  ],
  dependencies: fixture_dep,
  override_options: unoptimized,
)

foreach engine : on_each_engine
  test('driver-' + engine['suite'], driver_test, depends: [icd_lib, import_peer], kwargs: engine)
endforeach

if loader_dep.version().version_compare('>= 1.4')
  test(
    'mesa25',
    executable(
      'mesa25_test',
      'mesa25_test.cpp',
      dependencies: fixture_dep,
      override_options: unoptimized,
    ),
    depends: icd_lib,
    kwargs: on_each_engine[0] + {'suite': 'mesa25'},
  )
endif
