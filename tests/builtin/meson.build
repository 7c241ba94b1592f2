# Loads no other engine, so that it can run under ThreadSanitizer.
test(
  'builtin',
  executable(
    'builtin_test',
    'engine_test.cpp',
    'misuse_test.cpp',
    'queue_test.cpp',
    'texture.cpp',
    'two_queue_test.cpp',
    cpp_args: '-DVULKAN_HEADER="@0@"'.format(vulkan_header),
    dependencies: [fixture_dep, builtin_dep],
    override_options: unoptimized,
  ),
  depends: icd_lib,
  protocol: 'gtest',
  suite: 'builtin',
  timeout: 300,
)

test(
  'builtin against lavapipe',
  executable(
    'differential_test',
    'differential_test.cpp',
    'texture.cpp',
    dependencies: [fixture_dep, rapidcheck_dep],
    override_options: unoptimized,
  ),
  env: {'RC_PARAMS': 'seed=1 max_success=300'},
  depends: icd_lib,
  protocol: 'gtest',
  suite: 'differential',
  timeout: 300,
)
