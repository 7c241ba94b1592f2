options_lib = static_library(
  'options',
  'options.cpp',
  'spelling.cpp',
  'table.cpp',
  'values.cpp',
  dependencies: base_dep,
)
options_dep = declare_dependency(link_with: options_lib, dependencies: base_dep)
