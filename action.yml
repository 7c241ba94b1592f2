name: vkstale
description: Run a command on a Vulkan driver that finds races, missing flushes and missing invalidates in mapped memory.

inputs:
  run:
    description: Shell commands to check. Without any, vkstale is only installed, on the PATH.
    default: ''
  options:
    description: The driver's options, as in VKSTALE_OPTIONS.
    default: ''
  lavapipe:
    description: Install Mesa's lavapipe, which programs with shaders need.
    default: 'true'
  require-device:
    description: Fail if the commands never make a Vulkan device.
    default: 'true'
  require-checked:
    description: Fail if no mapped memory is checked.
    default: 'false'
  tarball:
    description: The address or path of a tarball of vkstale to use, in place of the release's.
    default: ''

outputs:
  json:
    description: The path of the report as JSON.
    value: ${{ steps.vkstale.outputs.json }}
  sarif:
    description: The path of the report as SARIF.
    value: ${{ steps.vkstale.outputs.sarif }}
  html:
    description: The path of the report as one HTML page.
    value: ${{ steps.vkstale.outputs.html }}

runs:
  using: composite
  steps:
    # Inputs go by the environment, where no shell reads them as code.
    - id: download
      shell: bash
      run: '"$GITHUB_ACTION_PATH/packaging/action" download'
      env:
        ACTION_REPOSITORY: ${{ github.action_repository }}
        ACTION_REF: ${{ github.action_ref }}
        INPUT_TARBALL: ${{ inputs.tarball }}
        INPUT_LAVAPIPE: ${{ inputs.lavapipe }}
        INPUT_REQUIRE_DEVICE: ${{ inputs.require-device }}
        INPUT_REQUIRE_CHECKED: ${{ inputs.require-checked }}

    - id: restore
      if: steps.download.outputs.cache-key != ''
      uses: actions/cache/restore@v4
      with:
        key: ${{ steps.download.outputs.cache-key }}
        path: ${{ steps.download.outputs.prefix }}

    - shell: bash
      run: '"$GITHUB_ACTION_PATH/packaging/action" install'
      env:
        INPUT_LAVAPIPE: ${{ inputs.lavapipe }}
        INPUT_REQUIRE_DEVICE: ${{ inputs.require-device }}
        INPUT_REQUIRE_CHECKED: ${{ inputs.require-checked }}

    # Before the check, so that a job with findings keeps its build too.
    - if: steps.download.outputs.cache-key != '' && steps.restore.outputs.cache-hit != 'true'
      uses: actions/cache/save@v4
      with:
        key: ${{ steps.download.outputs.cache-key }}
        path: ${{ steps.download.outputs.prefix }}

    - id: vkstale
      shell: bash
      run: '"$GITHUB_ACTION_PATH/packaging/action" check'
      env:
        INPUT_RUN: ${{ inputs.run }}
        INPUT_OPTIONS: ${{ inputs.options }}
        INPUT_LAVAPIPE: ${{ inputs.lavapipe }}
        INPUT_REQUIRE_DEVICE: ${{ inputs.require-device }}
        INPUT_REQUIRE_CHECKED: ${{ inputs.require-checked }}
