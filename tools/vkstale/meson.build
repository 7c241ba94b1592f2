# The way from the installed command to the installed driver. It is relative, so that the tree can
# be moved, unless one of the two is outside the prefix.
if get_option('bindir').startswith('/')
  way_to_prefix = get_option('prefix')
else
  way_to_prefix = '.'
  foreach _ : get_option('bindir').split('/')
    way_to_prefix = way_to_prefix / '..'
  endforeach
endif

vkstale_cli = executable(
  'vkstale',
  'child_process.cpp',
  'doctor.cpp',
  'doctor_machine.cpp',
  'doctor_trial.cpp',
  'env.cpp',
  'finding_printer.cpp',
  'main.cpp',
  'manifest.cpp',
  'output_file.cpp',
  'outputs.cpp',
  'profiles.cpp',
  'report.cpp',
  'run.cpp',
  'run_options.cpp',
  'run_suppressions.cpp',
  cpp_args: '-DVKSTALE_INSTALLED_DRIVER="@0@"'.format(way_to_prefix / get_option('libdir') / 'vkstale'),
  dependencies: [report_files_dep, profile_dep, cache_dep, engine_dep, json_dep, dl_dep, dependency('CLI11')],
  install: true,
)

report_schema = files('../../docs/report.schema.json')
install_data(report_schema, install_dir: get_option('datadir') / 'vkstale')
