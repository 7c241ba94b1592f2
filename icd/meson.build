# Outside the loader's search path, so that no program gets this device without asking for it.
icd_install_dir = get_option('libdir') / 'vkstale'

static_unwinder_dep = not self_contained ? [] : declare_dependency(
  sources: 'static_unwinder.cpp',
  link_args: '-Wl,--wrap=_Unwind_Find_FDE',
)

icd_lib = shared_library(
  'vulkan_vkstale',
  'address_copies.cpp',
  'allocation.cpp',
  'barriers.cpp',
  'command_buffer.cpp',
  'copies.cpp',
  'descriptors.cpp',
  'destruction.cpp',
  'device.cpp',
  'device_creation.cpp',
  'entry_points.cpp',
  'exports.cpp',
  'extensions.cpp',
  'held_submit.cpp',
  'host_copies.cpp',
  'instance.cpp',
  'mapping.cpp',
  'messengers.cpp',
  'other_commands.cpp',
  'physical_device.cpp',
  'present.cpp',
  'queue.cpp',
  'resource_queries.cpp',
  'resources.cpp',
  'shaders.cpp',
  'swapchains.cpp',
  'sync.cpp',
  'test_interface.cpp',
  'transfer.cpp',
  dependencies: [check_dep, engine_dep, profile_dep, shader_dep, static_unwinder_dep],
  link_args: [
    '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
    # The loader unloads a driver with its last instance. Our signal handlers and findings stay.
    '-Wl,-z,nodelete',
    # A signal handler must not be the first to call a function, and so bind it.
    '-Wl,-z,now',
  ],
  link_depends: 'exports.map',
  install: true,
  install_dir: icd_install_dir,
)

# Its library_path is relative, so one file serves the build tree and any installed one.
icd_manifest = configure_file(
  input: 'vkstale_icd.json.in',
  output: 'vkstale_icd.json',
  configuration: {'library': 'libvulkan_vkstale.so'},
  install_dir: icd_install_dir,
)

meson.add_devenv({
  'VK_ICD_FILENAMES': meson.current_build_dir() / 'vkstale_icd.json',
  'VK_DRIVER_FILES': meson.current_build_dir() / 'vkstale_icd.json',
})
