spirv_files = [
  custom_target(
    input: 'cover.vert',
    output: 'cover.spv',
    command: [glslang, '--quiet', '-V', '-o', '@OUTPUT@', '@INPUT@'],
  ),
]
all_sources = [
  'Uniform', 'Storage', 'Address', 'UniformTexel', 'StorageTexel', 'FetchedImage', 'SampledImage',
  'StorageImage',
]
# The stages get different versions of SPIR-V, from 1.0 to 1.6.
foreach stage, target : {
  'Compute': ['comp', 'vulkan1.2', all_sources],
  'Vertex': ['vert', 'vulkan1.0', all_sources],
  'Fragment': ['frag', 'vulkan1.3', all_sources],
  'Derivatives': ['frag', 'vulkan1.2', all_sources],
  'Control': ['tesc', 'spirv1.1', ['Uniform']],
  'Evaluation': ['tese', 'vulkan1.1', ['Uniform']],
  'Geometry': ['geom', 'spirv1.4', ['Uniform']],
}
  foreach source : target[2]
    foreach flow : ['Straight', 'Branching']
      spirv_files += custom_target(
        input: 'read.glsl',
        output: stage + source + flow + '.spv',
        command: [
          glslang, '--quiet', '-V', '-S', target[0], '--target-env', target[1],
          '-D' + stage, '-D' + source, '-D' + flow, '-o', '@OUTPUT@', '@INPUT@',
        ],
      )
    endforeach
  endforeach
endforeach

spirv_folder = '-DSPIRV_FOLDER="@0@"'.format(meson.current_build_dir())

idle_lane_test = executable(
  'idle_lane_test',
  'idle_lane_test.cpp',
  'reader.cpp',
  cpp_args: spirv_folder,
  dependencies: fixture_dep,
  override_options: unoptimized,
)

foreach engine : on_each_engine
  # SwiftShader has no linear storage images, tessellation or geometry shaders.
  # The built-in engine runs no shader at all.
  if engine['suite'] == 'swiftshader'
    engine += {'args': '--gtest_filter=-*StorageImage:BeforeRasterization*'}
  elif engine['suite'] == 'builtin'
    continue
  endif
  test(
    'idle-lanes-' + engine['suite'],
    idle_lane_test,
    depends: [icd_lib, spirv_files],
    kwargs: engine,
  )
endforeach

spirv_tools = []
foreach name : ['as', 'link', 'val']
  path = find_program('spirv-' + name).full_path()
  spirv_tools += '-DSPIRV_@0@="@1@"'.format(name.to_upper(), path)
endforeach

test(
  'shader-pass',
  executable(
    'shader_pass_test',
    'pass_test.cpp',
    cpp_args: [spirv_folder, spirv_tools, '-DGLSLANG="@0@"'.format(glslang.full_path())],
    dependencies: [shader_dep, support_dep, gtest_dep],
    override_options: unoptimized,
  ),
  depends: spirv_files,
  protocol: 'gtest',
  timeout: 600,
)
