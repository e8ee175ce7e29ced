#!/usr/bin/env bash
# Builds gcsweep for 64-bit ARM, runs it under QEMU with each kernel, and compares every bit with this
# machine's results. It needs Debian on x86-64 and root, and takes twenty minutes the first time.
# Emulation says nothing about speed.
set -euo pipefail
cd "$(dirname "$0")/.."

triple=aarch64-unknown-linux-gnu
tools=$PWD/target/arm-tools

source scripts/debian.sh
install_packages qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
unpack_rust libstd-rust-web-{1.96,dev}:arm64

CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
    cargo_with_debians_rust build --release --locked --target $triple --target-dir target/arm
cargo build --release --locked

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cat >"$scratch/kernels.toml" <<'SWEEP'
baseline = "gc"
stop = { max_evaluations = 600 }
solver = [{ method = "gc" }, { method = "gc-secant" }, { method = "trust-region" }, { method = "guided-es" }]
[problem]
family = "lqr"
states = [3, 4, 6, 9, 17]
inputs = 2
spectral_radius = 1
nonlinearity = ["sine", "saturation", "cubic", "mismatch"]
noise = [0, 0.01]
noise_kind = ["gap", "initial-state"]
SWEEP

for sweep in results/baselines/{lqr,quadratic}/sweep.toml "$scratch/kernels.toml"; do
    target/release/gcsweep run "$sweep" --out "$scratch/here" --overwrite --quiet >/dev/null
    for kernel in neon scalar; do
        GCSWEEP_SIMD=$kernel qemu-aarch64 -L /usr/aarch64-linux-gnu target/arm/$triple/release/gcsweep \
            run "$sweep" --out "$scratch/$kernel" --overwrite --quiet >/dev/null
        echo "$sweep with $kernel:"
        target/release/gcsweep compare "$scratch/here" "$scratch/$kernel" --exact | tail -n 1
    done
done
