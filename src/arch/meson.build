# The signal handlers also run on ThreadSanitizer's own thread, where its code must not. Optimizing
# keeps them from sharing inline functions with the other folders.
signal_handler_args = get_option('b_sanitize') == 'thread' ? ['-fno-sanitize=thread', '-O1'] : []

if host_machine.cpu_family() == 'x86_64'
  vector_args = ['-mcx16']
  decoder_dep = cpp.find_library('Zydis', has_headers: 'Zydis/Zydis.h')
  arch_sources = files(
    'x86_64/context.cpp',
    'x86_64/epilogue.cpp',
    'x86_64/frames.cpp',
    'x86_64/instruction.cpp',
    'x86_64/memory_access.cpp',
    'x86_64/probe.cpp',
    'x86_64/step.cpp',
    'x86_64/vector_registers.cpp',
    'x86_64/wine_frames.cpp',
  )
elif host_machine.cpu_family() == 'aarch64' and host_machine.endian() == 'little'
  vector_args = [
    '-DHWY_COMPILE_ONLY_STATIC',
    '-DHWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)',
  ]
  decoder_dep = []
  arch_sources = files(
    'aarch64/context.cpp',
    'aarch64/frames.cpp',
    'aarch64/instruction.cpp',
    'aarch64/memory_access.cpp',
    'aarch64/probe.cpp',
    'aarch64/signal_records.cpp',
    'aarch64/step.cpp',
  )
else
  error('vkstale runs on x86-64 and ARM64, and this is', host_machine.cpu_family())
endif

arch_lib = static_library(
  'arch',
  arch_sources,
  cpp_args: signal_handler_args,
  dependencies: [base_dep, decoder_dep],
)
arch_dep = declare_dependency(link_with: arch_lib, dependencies: base_dep)
