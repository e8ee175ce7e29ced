#!/bin/sh
# Computes the baselines again with the current code. Run it when results are meant to change.
set -eu
cd "$(dirname "$0")/../.."
for folder in results/baselines/*/; do
    cargo run --release --locked -- run "${folder}sweep.toml" --out "$folder" --overwrite --quiet
    rm -r "${folder}parts" "${folder}locks"
done
