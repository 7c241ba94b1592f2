plugin_build_id = '0123456789abcdef0123456789abcdef01234567'
plugins = []
foreach variant, build : {
  'debug': {'link_args': '-Wl,--build-id=0x' + plugin_build_id},
  'other': {},
  'symbols': {},
  'stripped': {'link_args': '-s'},
  'driver': {'cpp_args': '-DAS_DRIVER'},
  'layer': {'cpp_args': '-DAS_LAYER'},
}
  plugins += shared_module(
    'plugin_' + variant,
    'plugin.cpp',
    # Whatever the build's own flags say, only two of them have debug information.
    cpp_args: [build.get('cpp_args', []), variant in ['debug', 'other'] ? '-g' : '-g0'],
    link_args: build.get('link_args', []),
    override_options: ['optimization=2'],
  )
endforeach

test(
  'report',
  executable(
    'report_test',
    'baseline_test.cpp',
    'ci_formats_test.cpp',
    'files_test.cpp',
    'finding_test.cpp',
    'foreign_culprit_test.cpp',
    'html_test.cpp',
    'identity_test.cpp',
    'reporter_test.cpp',
    'suppressions_test.cpp',
    'symbolizer_test.cpp',
    cpp_args: [
      '-DSOURCE_FOLDER="@0@"'.format(meson.current_source_dir()),
      '-DPLUGIN_BUILD_ID="@0@"'.format(plugin_build_id),
      '-DPLUGIN_FOLDER="@0@"'.format(meson.current_build_dir()),
    ],
    dependencies: [report_files_dep, json_dep, dl_dep, gtest_dep],
    override_options: unoptimized,
  ),
  depends: plugins,
  protocol: 'gtest',
  suite: 'unit',
  timeout: 120,
)
