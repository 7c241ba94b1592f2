test(
  'conformance',
  find_program('conformance_test'),
  args: vkstale_cli,
  depends: icd_lib,
  protocol: 'tap',
  suite: 'conformance',
  timeout: 120,
)
