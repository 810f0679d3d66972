name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    container:
      image: python:3.13  # As root, .ci/run installs the libraries that it needs.
      options: --shm-size 1g  # MPI ranks talk through /dev/shm.
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
