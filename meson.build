project(
  'vkstale',
  'c', 'cpp',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 1.0.0',
  default_options: [
    'cpp_std=c++20', 'c_std=c11', 'warning_level=2', 'buildtype=debugoptimized',
    # Half the time of a first build. So a file's private names must be unique in its target.
    'unity=on', 'unity_size=12',
    'pkgconfig.relocatable=true',
  ],
)

cpp = meson.get_compiler('cpp')

add_project_arguments(
  '-DVKSTALE_VERSION="@0@"'.format(meson.project_version()),
  # Vulkan structures are meant to be zero-filled by naming only some of their members.
  '-Wno-missing-field-initializers',
  '-fvisibility=hidden',
  language: ['c', 'cpp'],
)
add_project_arguments('-fvisibility-inlines-hidden', language: 'cpp')

if get_option('optimization') == '0' or get_option('b_sanitize') != 'none'
  add_project_arguments('-DVKSTALE_CHECK_LOCKS', language: 'cpp')
endif

subdir('requirements')

self_contained = get_option('self_contained')
if self_contained
  add_project_arguments(
    '-DFMT_HEADER_ONLY', '-ffunction-sections', '-fdata-sections',
    language: 'cpp',
  )
  add_project_link_arguments(
    '-static-libstdc++', '-static-libgcc', '-Wl,--exclude-libs,ALL', '-Wl,--gc-sections',
    language: 'cpp',
  )
endif

if not cpp.has_function('_dl_find_object')
  add_project_arguments('-include', meson.project_source_root() / 'src/base/older_glibc.hpp', language: 'cpp')
endif

# From fmt 12.2 on, <fmt/core.h> declares fmt::format() only on request.
add_project_arguments('-DFMT_DEPRECATED_HEAVY_CORE', language: 'cpp')

project_includes = include_directories('.', 'src', 'include')

threads_dep = dependency('threads')
dl_dep = dependency('dl')
fmt_dep = dependency('fmt')
if self_contained
  fmt_dep = fmt_dep.partial_dependency(compile_args: true, includes: true)
endif
json_dep = dependency('nlohmann_json')
loader_dep = dependency('vulkan')
# A driver uses the headers, and must not link the loader.
vulkan_headers_dep = loader_dep.partial_dependency(compile_args: true, includes: true)

subdir('src')
subdir('icd')
subdir('tools')
subdir('packaging')
if get_option('tests') or get_option('benchmarks')
  subdir('tests')
endif
