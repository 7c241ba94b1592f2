cpp.has_header('spirv/unified1/spirv.hpp', required: true)

shader_lib = static_library(
  'shader',
  'buffer_loads.cpp',
  'create_infos.cpp',
  'engine_traits.cpp',
  'flow.cpp',
  'idle_loads.cpp',
  'image_loads.cpp',
  'lanes.cpp',
  'module.cpp',
  dependencies: vk_dep,
)
shader_dep = declare_dependency(link_with: shader_lib, dependencies: vk_dep)
