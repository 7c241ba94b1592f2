# Debian's programs cannot load a driver that was built with a sanitizer.
if get_option('b_sanitize') != 'none'
  subdir_done()
endif

findings_example = executable(
  'findings',
  '../../examples/findings.cpp',
  cpp_args: '-g1',
  dependencies: support_dep,
  override_options: unoptimized,
)

recipe_example = executable(
  'gtest_recipe',
  '../../examples/gtest_recipe.cpp',
  dependencies: [support_dep, gtest_dep],
  override_options: unoptimized,
)

sanitized_program = executable(
  'sanitized',
  'sanitized.cpp',
  cpp_args: '-fsanitize=address',
  link_args: '-fsanitize=address',
  dependencies: support_dep,
  override_options: unoptimized,
)

programs_test = executable(
  'programs_test',
  'example_test.cpp',
  'real_program_test.cpp',
  cpp_args: [
    '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
    '-DVKSTALE_COMMAND="@0@"'.format(vkstale_cli.full_path()),
    '-DFINDINGS_EXAMPLE="@0@"'.format(findings_example.full_path()),
    '-DRECIPE_EXAMPLE="@0@"'.format(recipe_example.full_path()),
    '-DSANITIZED_PROGRAM="@0@"'.format(sanitized_program.full_path()),
  ],
  dependencies: fixture_dep,
  override_options: unoptimized,
)

test(
  'programs',
  programs_test,
  depends: [icd_lib, vkstale_cli, findings_example, recipe_example, sanitized_program],
  kwargs: on_each_engine[0] + {'suite': 'programs'},
)
