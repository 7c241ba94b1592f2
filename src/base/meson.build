# Debian's libmimalloc also exports malloc and operator new. Naming libstdc++ and libc first keeps
# those two in charge of theirs, so that we get nothing from mimalloc but the mi_* functions.
# A self-contained build has a static mimalloc that defines nothing else.
mimalloc_dep = declare_dependency(
  link_args: self_contained ? [] : ['-Wl,--push-state,--no-as-needed,-lstdc++,-lc,--pop-state'],
  dependencies: cpp.find_library('mimalloc', has_headers: 'mimalloc.h'),
)

base_lib = static_library(
  'base',
  'asan.cpp',
  'heap.cpp',
  'log.cpp',
  'text_file.cpp',
  'unchecked_bytes.cpp',
  'mapping.cpp',
  'older_glibc.cpp',
  'own_threads.cpp',
  'printable.cpp',
  'safe_memory.cpp',
  include_directories: project_includes,
  dependencies: [fmt_dep, mimalloc_dep, dl_dep],
)
base_dep = declare_dependency(
  link_with: base_lib,
  include_directories: project_includes,
  dependencies: [fmt_dep, threads_dep],
)
