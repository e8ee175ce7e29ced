name: Tests and wheels

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - name: Install Rust
        run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - name: Test
        run: cargo test --release --locked
      - name: Build the wheel for old Linux
        if: runner.os == 'Linux'
        run: scripts/wheel.sh dist
      - name: Build the wheel
        if: runner.os != 'Linux'
        run: pip install 'maturin>=1.9,<2' && maturin build --release --out dist
      - name: Try the wheel outside the checkout
        run: |
          pip install dist/*.whl
          cd "$(mktemp -d)"
          python "$GITHUB_WORKSPACE/tests/installed_package.py"
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ runner.os }}
          path: dist/*.whl
