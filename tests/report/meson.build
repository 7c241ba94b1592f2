plugins = []
foreach variant, build : {
  'debug': {},
  'symbols': {},
  'stripped': {'link_args': '-s'},
  'layer': {'cpp_args': '-DAS_LAYER'},
}
  plugins += shared_module(
    'plugin_' + variant,
    'plugin.cpp',
    # Whatever the build's own flags say, only one of them has debug information.
    cpp_args: [build.get('cpp_args', []), variant == 'debug' ? '-g' : '-g0'],
    link_args: build.get('link_args', []),
    override_options: ['optimization=2'],
  )
endforeach

test(
  'report',
  executable(
    'report_test',
    'files_test.cpp',
    'finding_test.cpp',
    'reporter_test.cpp',
    'symbolizer_test.cpp',
    cpp_args: [
      '-DSOURCE_FOLDER="@0@"'.format(meson.current_source_dir()),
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
