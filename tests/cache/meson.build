test(
  'cache',
  executable(
    'cache_test',
    'cached_memory_test.cpp',
    'free_list_test.cpp',
    'model_test.cpp',
    'touch_tracker_test.cpp',
    dependencies: [memory_dep, gtest_dep, rapidcheck_dep],
    override_options: ['optimization=0', 'debug=false'],
  ),
  # An emulator is a hundred times slower.
  env: {'RC_PARAMS': 'seed=20261221 max_success=' + (meson.is_cross_build() ? '15' : '300')},
  protocol: 'gtest',
  suite: 'cache',
  timeout: 300,
)
