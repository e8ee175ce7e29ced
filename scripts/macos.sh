#!/usr/bin/env bash
# Type-checks gcsweep and its tests for macOS on Apple silicon, from Linux. It links and runs
# nothing. It needs micromamba, as conda-forge has the standard library for that target.
set -euo pipefail
cd "$(dirname "$0")/.."

triple=aarch64-apple-darwin
tools=$PWD/target/macos-tools
if [ ! -x "$tools/bin/cargo" ]; then
    micromamba create --yes --quiet --prefix "$tools" --channel conda-forge rust=1.96 rust-std-$triple=1.96
fi

# Nothing is linked, so the C in the dependencies need not be compiled.
PATH=$tools/bin:$PATH CC_aarch64_apple_darwin=true AR_aarch64_apple_darwin=true \
    cargo check --locked --lib --bins --tests --target $triple --target-dir target/macos
