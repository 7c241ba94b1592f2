subdir('support')

if get_option('tests')
  gtest_dep = [dependency('gtest_main'), dependency('gmock')]
  rapidcheck_dep = cpp.find_library('rapidcheck', has_headers: 'rapidcheck.h')

  subdir('vk')
  subdir('queue')
  subdir('cache')
  subdir('watch')
  subdir('check')
  subdir('options')
  subdir('report')
  subdir('unwind')
  subdir('arch')
  subdir('fuzz')
  subdir('builtin')
  subdir('driver')
  subdir('checker')
  subdir('races')
  subdir('mappings')
  subdir('shader')
  subdir('random')
  subdir('cli')
  subdir('programs')
  subdir('conformance')
  subdir('install')
endif

if get_option('benchmarks')
  subdir('bench')
endif
