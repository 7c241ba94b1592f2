# What is installed beside the driver, the command and the demo.
install_subdir('../include/vkstale', install_dir: get_option('includedir'))

doc_folder = get_option('datadir') / 'doc' / 'vkstale'
install_data('../README.md', '../LICENSE', install_dir: doc_folder)
install_subdir('../docs', install_dir: doc_folder)

import('pkgconfig').generate(
  name: 'vkstale',
  description: 'Lets a test ask the vkstale Vulkan driver what it has found',
  variables: {'manifest': '${libdir}/vkstale/vkstale_icd.json'},
)

cmake_folder = get_option('datadir') / 'cmake' / 'vkstale'
foreach name : ['vkstale-config.cmake', 'vkstale-config-version.cmake']
  configure_file(
    input: name + '.in',
    output: name,
    format: 'cmake@',
    configuration: {
      'VERSION': meson.project_version(),
      'CMAKE_FOLDER': get_option('prefix') / cmake_folder,
      'COMMAND': get_option('prefix') / get_option('bindir') / 'vkstale',
      'HEADERS': get_option('prefix') / get_option('includedir'),
      'MANIFEST': get_option('prefix') / icd_install_dir / 'vkstale_icd.json',
    },
    install_dir: cmake_folder,
  )
endforeach

install_data(
  'completion.bash',
  rename: 'vkstale',
  install_dir: get_option('datadir') / 'bash-completion' / 'completions',
)

custom_target(
  input: 'vkstale.1.in',
  output: 'vkstale.1',
  command: [find_program('make-manual'), vkstale_cli, '@INPUT@'],
  capture: true,
  install: true,
  install_dir: get_option('mandir') / 'man1',
)
