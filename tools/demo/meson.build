# Unoptimized and with lines in every kind of build, so that its report reads well.
vkstale_demo = executable(
  'vkstale-demo',
  'device.cpp',
  'main.cpp',
  dependencies: loader_dep,
  override_options: ['optimization=0', 'debug=true'],
  install: true,
)
