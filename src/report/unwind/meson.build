unwind_lib = static_library(
  'unwind',
  'eh_frame.cpp',
  'frame_pointer.cpp',
  'frame_rules.cpp',
  'pe_image.cpp',
  'walk.cpp',
  dependencies: [arch_dep, dl_dep, libdw_headers_dep],
)
