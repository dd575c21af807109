# The README's test command on Linux, Windows and macOS, with the oldest and a recent Python.
# The Windows and macOS jobs have not yet run on real machines.
name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.10", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: |
            pyproject.toml
            requirements.txt
      - name: Install what the window's tests need
        if: runner.os == 'Linux'
        run: .ci/system-packages
      - name: Test
        if: runner.os != 'Windows'
        run: python3 -m venv .venv && .venv/bin/pip install -e ".[test]" && .venv/bin/pytest -n 2
      - name: Test in PowerShell
        if: runner.os == 'Windows'
        env:
          PY_PYTHON: ${{ matrix.python }}  # the version that the launcher `py` starts
        run: py -m venv .venv; .venv\Scripts\pip install -e ".[test]"; .venv\Scripts\pytest -n 2

  lint-and-manual:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install -e ".[test,lint,docs]"
      - run: ruff check . && ruff format --check . && mypy
      - run: sphinx-build -W docs build/site
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: build/site
