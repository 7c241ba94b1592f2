unwind_lib = static_library(
  'unwind',
  'eh_frame.cpp',
  'frame_pointer.cpp',
  'frame_rules.cpp',
  'pe_image.cpp',
  'safe_memory.cpp',
  'walk.cpp',
  'x86_64.cpp',
  'x86_64_epilogue.cpp',
  'x86_64_wine.cpp',
  dependencies: [
    base_dep,
    dl_dep,
    libdw_headers_dep,
    cpp.find_library('Zydis', has_headers: 'Zydis/Zydis.h'),
  ],
)
