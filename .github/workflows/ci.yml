name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  step:
    name: ${{ matrix.step }}
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        step: [lint, test, switches, package, lowest, compat, loom, mutants, torture, targets, surroundings, firmware, arm, i686, windows, sanitizers]
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - run: rustup toolchain install 1.100 --profile minimal --component clippy,rustfmt && rustup default 1.100
      - uses: actions/setup-node@v7
        with:
          node-version: 26
      - run: .ci/run ${{ matrix.step }}

  # The steps above reach these systems only by emulation, or not at all.
  native:
    name: test on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest, ubuntu-24.04-arm]
    steps:
      # Some tests read the docs, and expect their line ends.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v7
      - run: rustup toolchain install 1.100 --profile minimal --no-self-update
      - run: cargo +1.100 test --no-fail-fast

  miri:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    env:
      # Leaves out the dependencies of the examples and benchmarks.
      RUSTFLAGS: --cfg lockwork_lean
    steps:
      - uses: actions/checkout@v7
      - run: rustup toolchain install nightly --profile minimal --component miri,rust-src
      - run: cargo +nightly miri test --test quick --test miri
      # The diagnostics add fields to every lock.
      - run: cargo +nightly miri test --test miri --features arc_lock,deadlock-check,profile -- --skip collections
