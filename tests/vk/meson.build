vulkan_header = loader_dep.get_variable('includedir') / 'vulkan' / 'vulkan_core.h'

test(
  'vk',
  executable(
    'vk_test',
    'chain_test.cpp',
    'formats_test.cpp',
    cpp_args: '-DVULKAN_HEADER="@0@"'.format(vulkan_header),
    dependencies: [vk_dep, gtest_dep],
    override_options: unoptimized,
  ),
  protocol: 'gtest',
  suite: 'unit',
)
