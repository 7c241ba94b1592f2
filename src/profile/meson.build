# Each is a file in data/, and is compiled in as text.
profile_names = ['strict', 'mali', 'adreno', 'powervr', 'tegra', 'intel-atom', 'moltenvk', 'discrete']

profile_rows = ''
foreach name : profile_names
  json = import('fs').read('data' / name + '.json')
  profile_rows += '{"@0@", R"json(@1@)json"},\n'.format(name, json)
endforeach

profile_lib = static_library(
  'profile',
  'any_format.cpp',
  'flags.cpp',
  'json_format.cpp',
  'nearest_layout.cpp',
  'parse_json.cpp',
  'profile.cpp',
  'report_json.cpp',
  'reported_gpu.cpp',
  'rules.cpp',
  'vulkaninfo_text.cpp',
  configure_file(input: 'shipped.cpp.in', output: 'shipped.cpp', configuration: {'ROWS': profile_rows}),
  dependencies: [json_node_dep, vulkan_headers_dep],
)
profile_dep = declare_dependency(link_with: profile_lib, dependencies: [options_dep, vulkan_headers_dep])
