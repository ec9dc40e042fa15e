# The README's test command, on each system that users have.
name: tests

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
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      # napari needs OpenGL: this brings a virtual screen to Linux, and Mesa to Windows.
      - uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - run: pip install -e ".[test]" && pytest
