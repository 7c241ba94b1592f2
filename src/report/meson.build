# libdw is loaded on first use, so only its headers are needed here.
libdw_headers_dep = dependency('libdw').partial_dependency(compile_args: true, includes: true)

# For Rust's names. It is a static library.
libiberty_dep = cpp.find_library('iberty', has_headers: 'libiberty/demangle.h')

subdir('unwind')

# What the driver links.
report_lib = static_library(
  'report',
  'channel.cpp',
  'debug_files.cpp',
  'debug_info.cpp',
  'debuginfod.cpp',
  'demangle.cpp',
  'finding.cpp',
  'finding_json.cpp',
  'finding_log.cpp',
  'finding_set.cpp',
  'go_line_table.cpp',
  'hidden_frames.cpp',
  'identity.cpp',
  'libdw.cpp',
  'own_frames.cpp',
  'pe_symbols.cpp',
  'perf_map.cpp',
  'place_pattern.cpp',
  'reporter.cpp',
  'stack.cpp',
  'suppression.cpp',
  'suppressions.cpp',
  'suspicion_table.cpp',
  'suspicions.cpp',
  'symbolizer.cpp',
  'tally.cpp',
  'text_format.cpp',
  link_with: unwind_lib,
  dependencies: [base_dep, options_dep, dl_dep, json_dep, libdw_headers_dep, libiberty_dep],
)
report_dep = declare_dependency(link_with: report_lib, dependencies: [base_dep, options_dep])

subdir('files')
