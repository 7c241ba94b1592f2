random_test = executable(
  'random_test',
  'generator.cpp',
  'limits.cpp',
  'model.cpp',
  'program.cpp',
  'random_test.cpp',
  'runner.cpp',
  dependencies: fixture_dep,
  # The model walks every word of a program many times over.
  override_options: get_option('optimization') == '0' ? unoptimized : ['optimization=1', 'debug=false'],
)

foreach engine : on_each_engine
  test('random-' + engine['suite'], random_test, depends: icd_lib, kwargs: engine)
endforeach
