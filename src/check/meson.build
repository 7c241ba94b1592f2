check_lib = static_library(
  'check',
  'checker.cpp',
  'engine_loads.cpp',
  'evidence.cpp',
  'findings.cpp',
  'progress.cpp',
  'resources.cpp',
  'schedule.cpp',
  'usage.cpp',
  'watcher.cpp',
  dependencies: [watch_dep, vk_dep],
)
check_dep = declare_dependency(link_with: check_lib, dependencies: [watch_dep, vk_dep])
