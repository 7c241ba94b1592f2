watch_lib = static_library(
  'watch',
  'fault_handler.cpp',
  'guard.cpp',
  'import_patch.cpp',
  'instruction.cpp',
  'libc_code.cpp',
  'relay.cpp',
  'shelf.cpp',
  'signal_chain.cpp',
  'single_step.cpp',
  'vector_registers.cpp',
  dependencies: [memory_dep, report_dep, dl_dep],
)
watch_dep = declare_dependency(link_with: watch_lib, dependencies: [memory_dep, report_dep])
