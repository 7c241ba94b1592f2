# What only the command links: whole reports, read and written.
report_files_lib = static_library(
  'report_files',
  'annotations.cpp',
  'baseline.cpp',
  'channel_reader.cpp',
  'foreign_culprit.cpp',
  'html.cpp',
  'json_reader.cpp',
  'json_stream.cpp',
  'json_writer.cpp',
  'markdown.cpp',
  'memory_figure.cpp',
  'report.cpp',
  'sarif.cpp',
  'source_root.cpp',
  'summary.cpp',
  'timeline_figure.cpp',
  configure_file(
    input: 'page_style.hpp.in',
    output: 'page_style.hpp',
    configuration: {'CSS': import('fs').read('page.css')},
  ),
  dependencies: [report_dep, json_node_dep],
)
report_files_dep = declare_dependency(link_with: report_files_lib, dependencies: report_dep)
