zydis_dep = cpp.find_library('Zydis', has_headers: 'Zydis/Zydis.h')

# The signal handlers also run on ThreadSanitizer's own thread, where its code must not. Optimizing
# keeps them from sharing inline functions with the other folders.
watch_args = get_option('b_sanitize') == 'thread' ? ['-fno-sanitize=thread', '-O1'] : []

watch_lib = static_library(
  'watch',
  'earlier_threads.cpp',
  'fault_handler.cpp',
  'forbidden_range.cpp',
  'guard.cpp',
  'guard_registry.cpp',
  'handler_context.cpp',
  'instruction.cpp',
  'kernel_access.cpp',
  'libc_code.cpp',
  'libc_hooks.cpp',
  'memory_access.cpp',
  'probe.cpp',
  'relay.cpp',
  'shelf.cpp',
  'signal_chain.cpp',
  'signal_masks.cpp',
  'single_step.cpp',
  'system_calls.cpp',
  'unseen_calls.cpp',
  'vector_registers.cpp',
  cpp_args: watch_args,
  dependencies: [memory_dep, report_dep, dl_dep, zydis_dep],
)
watch_dep = declare_dependency(link_with: watch_lib, dependencies: [memory_dep, report_dep])
