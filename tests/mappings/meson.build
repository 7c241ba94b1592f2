mappings_test = executable(
  'mappings_test',
  'bounds_test.cpp',
  'lifetime_test.cpp',
  'many_mappings_test.cpp',
  'new_memory_test.cpp',
  'uncached_read_test.cpp',
  'write_origin_test.cpp',
  # Reports must be able to name these files' lines.
  cpp_args: '-g1',
  dependencies: fixture_dep,
  override_options: unoptimized,
)

foreach engine : on_each_engine
  # These tests make wrong accesses on purpose, and a build with AddressSanitizer must let them.
  env = engine['env'] + {'ASAN_OPTIONS': 'allow_user_poisoning=0'}
  changes = {'env': env}
  # Most concern only the host, and run on the engine that starts fastest.
  if engine['suite'] != 'builtin'
    changes += {'args': '--gtest_filter=*Shader*:*TheDevice*:FillNew*'}
  endif
  test('mappings-' + engine['suite'], mappings_test, depends: icd_lib, kwargs: engine + changes)
endforeach
