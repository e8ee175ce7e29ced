#!/usr/bin/env bash
# Builds a wheel for any Linux with glibc 2.17 or later into the folder OUT, and checks that it
# gives the baselines bit for bit. It needs Rust and Python; Zig supplies the old C library.
set -euo pipefail
if [ $# -ne 1 ]; then
    echo "usage: scripts/wheel.sh OUT" >&2
    exit 2
fi
mkdir -p -- "$1"
out=$(realpath -- "$1")
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

tools=$PWD/target/wheel-tools
python3 -m venv "$tools"
"$tools/bin/pip" install --quiet 'maturin>=1.9,<2' 'ziglang>=0.13,<0.16'
PATH=$tools/bin:$PATH maturin build --release --zig --compatibility manylinux_2_17 \
    --target-dir target/wheel --out "$scratch"

python3 -m venv "$scratch/installed"
"$scratch/installed/bin/pip" install --quiet --no-deps "$scratch"/*.whl
scripts/baselines.sh "$scratch/installed/bin/gcsweep"
cp -v "$scratch"/*.whl "$out"
