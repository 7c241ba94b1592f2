vulkan_registry = get_option('vulkan_registry')
if vulkan_registry == ''
  vulkan_includes = loader_dep.get_variable(pkgconfig: 'includedir', default_value: '/usr/include')
  vulkan_registry = import('fs').parent(vulkan_includes) / 'share/vulkan/registry/vk.xml'
endif
if not import('fs').is_file(vulkan_registry)
  error(
    'The Vulkan registry is not at @0@. It comes with the Vulkan headers '.format(vulkan_registry)
    + '(libvulkan-dev on Debian). If yours is elsewhere, give its absolute path with '
    + '-Dvulkan_registry=PATH.',
  )
endif

vk_tables = custom_target(
  'vk_tables',
  input: ['generate_tables.py', vulkan_registry],
  output: ['structure_types.h', 'structure_table.h', 'format_table.h'],
  command: [find_program('python3', native: true), '@INPUT@', '@OUTDIR@'],
)

vk_lib = static_library(
  'vk',
  'formats.cpp',
  'edited_chain.cpp',
  'host_allocator.cpp',
  'structures.cpp',
  vk_tables,
  dependencies: [base_dep, vulkan_headers_dep],
)
vk_dep = declare_dependency(
  link_with: vk_lib,
  sources: vk_tables,
  dependencies: [base_dep, vulkan_headers_dep],
)
