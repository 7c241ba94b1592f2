fs = import('fs')

# Mesa names the manifest after the processor in some distributions.
lavapipe_manifest = '/usr/share/vulkan/icd.d/lvp_icd.@0@.json'.format(host_machine.cpu())
if not fs.exists(lavapipe_manifest)
  lavapipe_manifest = '/usr/share/vulkan/icd.d/lvp_icd.json'
endif
swiftshader_manifest = '/usr/lib/chromium/vk_swiftshader_icd.json'
vkstale_manifest = meson.project_build_root() / 'icd' / 'vkstale_icd.json'

glslang = find_program('glslangValidator')
spirv_headers = []
foreach name, shader : {
  'add_storage': ['add.comp', '-DREAD_STORAGE'],
  'add_uniform': ['add.comp', '-DREAD_UNIFORM'],
  'add_texel': ['add.comp', '-DREAD_TEXEL'],
  'add_address': ['add.comp', '-DREAD_ADDRESS'],
  'add_image': ['add.comp', '-DREAD_IMAGE'],
  'flat_vert': ['flat.vert', []],
  'flat_frag': ['flat.frag', []],
}
  spirv_headers += custom_target(
    input: 'shaders' / shader[0],
    output: name + '.h',
    command: [
      glslang, '--quiet', '--target-env', 'vulkan1.2', shader[1],
      '--vn', name, '-o', '@OUTPUT@', '@INPUT@',
    ],
  )
endforeach

# Optimized, for the benchmarks, and with lines, for the stacks in reports.
support_lib = static_library(
  'support',
  'commands.cpp',
  'device.cpp',
  'pipelines.cpp',
  'process.cpp',
  'resources.cpp',
  'system.cpp',
  spirv_headers,
  cpp_args: [
    '-DVKSTALE_MANIFEST="@0@"'.format(vkstale_manifest),
    '-DLAVAPIPE_MANIFEST="@0@"'.format(lavapipe_manifest),
    '-DSWIFTSHADER_MANIFEST="@0@"'.format(swiftshader_manifest),
    meson.is_cross_build() ? '-DEMULATED' : [],
  ],
  include_directories: project_includes,
  dependencies: loader_dep,
)
support_dep = declare_dependency(
  link_with: support_lib,
  include_directories: project_includes,
  dependencies: [loader_dep, threads_dep],
)

if get_option('tests')
  unoptimized = ['optimization=0', 'debug=false']

  # It brings main().
  fixture_dep = declare_dependency(
    link_with: static_library(
      'fixture',
      'fixture.cpp',
      dependencies: [support_dep, dependency('gtest')],
      override_options: unoptimized,
    ),
    dependencies: [support_dep, dependency('gtest')],
  )

  # Each engine's manifest, and the tests that it can run. A test that needs more than a transfer
  # queue says so in its name.
  engines = {
    'lavapipe': [lavapipe_manifest, '*'],
    'swiftshader': [swiftshader_manifest, '*'],
    'builtin': ['builtin', '-*Shader*:*Draw*:*Event*:*QueryCopy*:*AQuery*'],
  }
  current_lavapipe = get_option('current_lavapipe')
  if current_lavapipe != ''
    if not fs.is_absolute(current_lavapipe)
      error('current_lavapipe must be an absolute path, and is', current_lavapipe)
    endif
    engines += {'current-lavapipe': [current_lavapipe, '*']}
  endif

  # Lists of the arguments of test(), to loop over. The second is for tests that need a new Mesa,
  # and is empty unless the option current_lavapipe names one.
  on_each_engine = []
  on_current_lavapipe = []
  foreach suite, engine : engines
    on_engine = {
      'suite': suite,
      'args': '--gtest_filter=' + engine[1],
      'env': {
        'VK_ICD_FILENAMES': vkstale_manifest,
        'VKSTALE_OPTIONS': 'engine=' + engine[0],
        # It opens files from a thread of its own, while tests count and limit descriptors.
        'MESA_SHADER_CACHE_DISABLE': 'true',
      },
      'protocol': 'gtest',
      'timeout': 600,
    }
    on_each_engine += on_engine
    if suite == 'current-lavapipe'
      on_current_lavapipe += on_engine
    endif
  endforeach
endif
