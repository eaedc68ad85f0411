name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - name: Keep line endings as they are committed
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11" # that of Blender 4.5

      - name: Install the libraries that Blender's module links to
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          xargs sudo apt-get install -y --no-install-recommends < tools/debian-libraries

      - name: Test
        if: runner.os != 'Windows'
        run: make test

      # Windows has no make, and lays its virtual environments out differently.
      - name: Test on Windows
        if: runner.os == 'Windows'
        run: |
          scipy=$(python tools/dist.py --print-scipy | tr -d '\r')
          python -m pip install "bpy==4.5.*" numpy==1.26.4 "$scipy" --editable ".[test]"
          python -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
