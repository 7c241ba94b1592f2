optimized = ['optimization=2']
benchmark_dep = dependency('benchmark')

first_copy = executable(
  'first_copy',
  'first_copy.cpp',
  dependencies: support_dep,
  override_options: optimized,
)

growth = static_library(
  'growth',
  'growth.cpp',
  dependencies: [support_dep, benchmark_dep],
  override_options: optimized + ['debug=false'],
)

load_loops = []
foreach kind : ['uniform', 'buffer']
  load_loops += custom_target(
    input: 'load_loop.comp',
    output: 'load_loop_' + kind + '.h',
    command: [
      glslang, '--quiet', '--target-env', 'vulkan1.2', '-DTABLE_KIND=' + kind,
      '--vn', 'load_loop_' + kind, '-o', '@OUTPUT@', '@INPUT@',
    ],
  )
endforeach

# tools/bench runs one workload at a time, and makes the table.
executable(
  'workloads',
  'footprint.cpp',
  'in_flight.cpp',
  'measure.cpp',
  'scaling.cpp',
  'shader_loads.cpp',
  'start_up.cpp',
  'throughput.cpp',
  load_loops,
  cpp_args: '-DFIRST_COPY="@0@"'.format(first_copy.full_path()),
  dependencies: [support_dep, benchmark_dep],
  link_depends: first_copy,
  link_whole: growth,
  override_options: optimized,
)

executable(
  'kernels',
  'kernels.cpp',
  dependencies: [cache_dep, benchmark_dep],
  override_options: optimized,
)

executable('endurance', 'endurance.cpp', dependencies: support_dep, override_options: optimized)
