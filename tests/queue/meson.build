test(
  'queue',
  executable(
    'queue_test',
    'late_queue_test.cpp',
    'log_model_test.cpp',
    'snapshot_test.cpp',
    'submission_log_test.cpp',
    dependencies: [queue_dep, memory_dep, gtest_dep],
    override_options: unoptimized,
  ),
  protocol: 'gtest',
  suite: 'unit',
  timeout: 120,
)

# A program of its own, since the libraries may have been built without the check.
test(
  'lock-order',
  executable(
    'lock_order_test',
    'lock_order_test.cpp',
    cpp_args: '-DVKSTALE_CHECK_LOCKS',
    dependencies: [base_dep, gtest_dep],
    override_options: unoptimized,
  ),
  protocol: 'gtest',
  suite: 'unit',
)
