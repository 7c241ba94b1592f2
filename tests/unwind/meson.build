# Two libraries that differ in nothing but the size of one function's frame.
frame_plugins = []
foreach size : ['8', '40']
  frame_plugins += shared_module('frame_' + size, 'x86_64_plugin.cpp', cpp_args: '-DFRAME_SIZE="@0@"'.format(size))
endforeach

test(
  'unwind',
  executable(
    'unwind_test',
    'stack_test.cpp',
    'x86_64_test.cpp',
    'x86_64_wine_test.cpp',
    cpp_args: '-DPLUGIN_FOLDER="@0@"'.format(meson.current_build_dir()),
    dependencies: [report_dep, dl_dep, gtest_dep],
    override_options: unoptimized,
  ),
  depends: frame_plugins,
  env: {'DEBUGINFOD_URLS': ''},
  protocol: 'gtest',
  suite: 'unit',
  timeout: 120,
)
