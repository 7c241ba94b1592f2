# Builds the tarball, the .deb and the wheel for each CPU. A tag v<version> also publishes them.
name: release

on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    # For dpkg-deb, and the mirror that has the static libraries' sources.
    container: debian:12
    steps:
      - run: apt-get update && apt-get install --yes --no-install-recommends bzip2 ca-certificates
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: tools/package --portable files
      - name: Check that the package works
        run: |
          apt-get install --yes --no-install-recommends ./files/vkstale_*.deb
          vkstale doctor
      - name: Check that the tag is the version
        if: github.ref_type == 'tag'
        run: test "$(vkstale --version)" = "vkstale ${GITHUB_REF_NAME#v}"
      - name: Add the source of libiberty, as its licence asks
        run: cp .cache/toolchain/sources/libiberty_* files
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.runner }}
          path: files

  publish:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: built
      - name: Publish the release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          mkdir files
          find built -type f -exec cp {} files \;
          cd files
          sha256sum -- * >../SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes -- * ../SHA256SUMS
