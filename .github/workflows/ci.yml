# This workflow has not been run. It calls the commands of docs/contributing.md.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  # The oldest R and reticulate that klr is tested on, both lines of rpy2, the linters and the installs.
  debian:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0 # pip and remotes install from this clone by its git URL
      - run: git config --global --add safe.directory '*' # the container's user does not own the checkout
      - uses: ./.github/biofeedback
      - run: bash .ci/run

  current:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      PYTHON: python
      PYTHONUTF8: "1" # the tests read the manual, which is UTF-8
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r@v2 # on Windows, its Rtools brings make
        with:
          use-public-rspm: true
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          working-directory: r-wrapper
          extra-packages: any::bit64, any::cmprsk, any::ggplot2, any::haven, any::KMsurv, any::mgcv
      - uses: ./.github/biofeedback
      - run: make demo
      - run: make test
