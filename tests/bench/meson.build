optimized = ['optimization=2']

first_copy = executable(
  'first_copy',
  'first_copy.cpp',
  dependencies: support_dep,
  override_options: optimized,
)

# tools/bench runs one workload at a time, and makes the table.
executable(
  'workloads',
  'footprint.cpp',
  'measure.cpp',
  'scaling.cpp',
  'start_up.cpp',
  'throughput.cpp',
  cpp_args: '-DFIRST_COPY="@0@"'.format(first_copy.full_path()),
  dependencies: [support_dep, dependency('benchmark')],
  link_depends: first_copy,
  override_options: optimized,
)
