# Attaches the extension's zips to the release of a tag such as v1.2.3. It has not been run yet.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: write

jobs:
  release:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11" # that of Blender 4.5

      - name: Check that the tag is the manifest's version
        run: grep --fixed-strings --line-regexp "version = \"${GITHUB_REF_NAME#v}\"" blender_manifest.toml

      - name: Install the libraries that Blender's module links to
        run: |
          sudo apt-get update
          xargs sudo apt-get install -y --no-install-recommends < tools/debian-libraries

      - name: Build and validate the zips
        run: make dist

      # A release that was drafted on GitHub is there already.
      - name: Attach them to the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh release view "$GITHUB_REF_NAME" ||
            gh release create "$GITHUB_REF_NAME" --verify-tag --notes "See CHANGELOG.md."
          gh release upload "$GITHUB_REF_NAME" dist/*.zip --clobber
