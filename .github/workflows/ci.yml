name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7 # For the wheel of DOLFINx.
        with:
          python-version-file: .python-version
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      # As root, it installs the libraries that it needs, and makes the two hosts of one test.
      - run: sudo env "PATH=$PATH" .ci/run

  # An early warning of what the next DOLFINx breaks.
  nightly:
    runs-on: ubuntu-latest
    continue-on-error: true
    container:
      image: dolfinx/dolfinx:nightly
      options: --shm-size 1g # MPI ranks talk through /dev/shm.
    steps:
      - uses: actions/checkout@v7
      - run: python3 -m pip install --editable '.[test]'
      - run: make test-dolfinx PYTHON=python3
