memory_lib = static_library(
  'memory',
  'allocation.cpp',
  'backing_store.cpp',
  'chunk.cpp',
  'device_memory.cpp',
  'heaps.cpp',
  'isolated_range.cpp',
  'mapping_sweeper.cpp',
  'mapping_touches.cpp',
  'memory_file.cpp',
  'shared_file.cpp',
  dependencies: [cache_dep, vk_dep],
)
memory_dep = declare_dependency(link_with: memory_lib, dependencies: [cache_dep, vk_dep, profile_dep])
