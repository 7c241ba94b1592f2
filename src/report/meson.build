# libdw is loaded on first use, so only its headers are needed here.
libdw_headers_dep = dependency('libdw').partial_dependency(compile_args: true, includes: true)

# What the driver links.
report_lib = static_library(
  'report',
  'channel.cpp',
  'debug_info.cpp',
  'finding.cpp',
  'finding_json.cpp',
  'finding_log.cpp',
  'finding_set.cpp',
  'libdw.cpp',
  'reporter.cpp',
  'stack.cpp',
  'suppressions.cpp',
  'suspicion_table.cpp',
  'suspicions.cpp',
  'symbolizer.cpp',
  'tally.cpp',
  'text_format.cpp',
  dependencies: [base_dep, options_dep, dl_dep, json_dep, libdw_headers_dep],
)
report_dep = declare_dependency(link_with: report_lib, dependencies: [base_dep, options_dep])

subdir('files')
