#!/usr/bin/env bash
# Runs the committed baselines with the program that the arguments name, and compares every bit.
set -euo pipefail
baselines=$(dirname "$0")/../results/baselines
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
for name in lqr quadratic; do
    "$@" run "$baselines/$name/sweep.toml" --out "$scratch/$name" --quiet >/dev/null
    "$@" compare "$baselines/$name" "$scratch/$name" --exact | tail -n 1
done
