frame_plugins = []
if host_machine.cpu_family() == 'x86_64'
  arch_tests = ['x86_64_frames_test.cpp', 'x86_64_instruction_test.cpp', 'x86_64_wine_test.cpp']
  # Two libraries that differ in nothing but the size of one function's frame.
  foreach size : ['8', '40']
    frame_plugins += shared_module(
      'frame_' + size,
      'x86_64_plugin.cpp',
      cpp_args: '-DFRAME_SIZE="@0@"'.format(size),
    )
  endforeach
else
  arch_tests = ['aarch64_frames_test.cpp', 'aarch64_instruction_test.cpp']
endif

test(
  'arch',
  executable(
    'arch_test',
    arch_tests,
    cpp_args: '-DPLUGIN_FOLDER="@0@"'.format(meson.current_build_dir()),
    dependencies: [arch_dep, report_dep, dl_dep, gtest_dep],
    override_options: unoptimized,
  ),
  depends: frame_plugins,
  env: {'DEBUGINFOD_URLS': ''},
  protocol: 'gtest',
  suite: 'unit',
  timeout: 120,
)
