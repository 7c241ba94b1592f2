subject_library = shared_library(
  'subject_library',
  'subject_library.cpp',
  dependencies: support_dep,
  override_options: ['optimization=0', 'debug=false'],
)
subject = executable(
  'subject',
  'subject.cpp',
  link_with: subject_library,
  dependencies: support_dep,
  override_options: ['optimization=0', 'debug=true'],
)
subject_asan = executable(
  'subject_asan',
  'subject.cpp',
  link_with: subject_library,
  dependencies: support_dep,
  override_options: ['optimization=0', 'debug=true'],
  # Unless the build has a sanitizer already, which might not mix with this one.
  cpp_args: get_option('b_sanitize') == 'none' ? '-fsanitize=address' : [],
  link_args: get_option('b_sanitize') == 'none' ? '-fsanitize=address' : [],
)

suspecting_program = executable(
  'suspecting_program',
  'suspecting_program.cpp',
  dependencies: report_dep,
  override_options: unoptimized,
)

racing_program = executable(
  'racing_program',
  'racing_program.cpp',
  dependencies: support_dep,
  override_options: ['optimization=0', 'debug=true'],
)

cli_test = executable(
  'cli_test',
  'browser_test.cpp',
  'coverage_test.cpp',
  'doctor_test.cpp',
  'inheritance_test.cpp',
  'known_findings_test.cpp',
  'outputs_test.cpp',
  'run_test.cpp',
  'suspicion_test.cpp',
  'timeline_test.cpp',
  'user_input_test.cpp',
  cpp_args: [
    '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
    '-DBINDIR="@0@"'.format(get_option('bindir')),
    '-DLIBDIR="@0@"'.format(get_option('libdir')),
  ],
  dependencies: [options_dep, gtest_dep],
  override_options: unoptimized,
)

cli_environment = environment({'VKSTALE_OPTIONS': 'engine=builtin'})
cli_environment.prepend('PATH', meson.current_build_dir(), fs.parent(vkstale_cli.full_path()))

foreach suite, filter : {'cli': '-Browser.*', 'chromium': 'Browser.*'}
  test(
    suite,
    cli_test,
    args: '--gtest_filter=' + filter,
    env: cli_environment,
    depends: [vkstale_cli, vkstale_demo, icd_lib, subject, subject_asan, suspecting_program, racing_program],
    protocol: 'gtest',
    suite: suite,
    timeout: 600,
  )
endforeach
