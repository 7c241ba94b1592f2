vk_lib = static_library(
  'vk',
  'formats.cpp',
  'edited_chain.cpp',
  'host_allocator.cpp',
  dependencies: [base_dep, vulkan_headers_dep],
)
vk_dep = declare_dependency(link_with: vk_lib, dependencies: [base_dep, vulkan_headers_dep])
