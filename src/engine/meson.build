subdir('builtin')

engine_lib = static_library(
  'engine',
  'dispatch.cpp',
  'engine.cpp',
  'manifest.cpp',
  dependencies: [builtin_dep, json_dep, dl_dep],
)
engine_dep = declare_dependency(link_with: engine_lib, dependencies: builtin_dep)
