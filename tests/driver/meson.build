import_peer = executable(
  'import_peer',
  'import_peer.cpp',
  dependencies: support_dep,
  override_options: unoptimized,
)

future_engine = shared_module(
  'future_engine',
  'future_engine.cpp',
  include_directories: project_includes,
  dependencies: vulkan_headers_dep,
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
  'process_test.cpp',
  'property_test.cpp',
  'unknown_test.cpp',
  'upload_test.cpp',
  'wait_test.cpp',
  cpp_args: [
    '-DDRIVER_LIBRARY="@0@"'.format(meson.project_build_root() / 'icd/libvulkan_vkstale.so'),
    '-DFUTURE_ENGINE="@0@"'.format(future_engine.full_path()),
    '-DIMPORT_PEER="@0@"'.format(import_peer.full_path()),
  ],
  dependencies: fixture_dep,
  override_options: unoptimized,
)

foreach engine : on_each_engine
  test(
    'driver-' + engine['suite'],
    driver_test,
    depends: [icd_lib, future_engine, import_peer],
    kwargs: engine,
  )
endforeach

current_lavapipe_test = executable(
  'current_lavapipe_test',
  'current_lavapipe_test.cpp',
  dependencies: fixture_dep,
  override_options: unoptimized,
)

foreach engine : on_current_lavapipe
  test('current-lavapipe', current_lavapipe_test, depends: icd_lib, kwargs: engine)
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
