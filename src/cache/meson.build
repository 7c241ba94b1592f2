highway_headers_dep = dependency('libhwy').partial_dependency(compile_args: true, includes: true)

# The kernels read the host view while the program's threads write other words of it. That is their
# job, and the tests race them to check it. ThreadSanitizer would see only the race.
kernels_lib = static_library(
  'kernels',
  'kernels.cpp',
  cpp_args: [vector_args, cpp.get_supported_arguments('-fpeel-loops'), '-fno-sanitize=thread'],
  # Unoptimized, each vector operation is a call, and a debug build would crawl.
  override_options: ['optimization=2'],
  dependencies: [base_dep, highway_headers_dep],
)

cache_lib = static_library(
  'cache',
  'cached_memory.cpp',
  'inspection.cpp',
  'page_tables.cpp',
  'plane.cpp',
  'snapshot.cpp',
  'touch_tracker.cpp',
  link_with: kernels_lib,
  dependencies: base_dep,
)
cache_dep = declare_dependency(link_with: cache_lib, dependencies: base_dep)
