json_node_lib = static_library('json_node', 'node.cpp', dependencies: [options_dep, json_dep])
json_node_dep = declare_dependency(link_with: json_node_lib, dependencies: [options_dep, json_dep])
