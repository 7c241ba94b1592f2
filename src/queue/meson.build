queue_lib = static_library(
  'queue',
  'late_queue.cpp',
  'submission_log.cpp',
  dependencies: base_dep,
)
queue_dep = declare_dependency(link_with: queue_lib, dependencies: base_dep)
