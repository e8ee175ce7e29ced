"""Checks that the peers give gcsweep's counts, then times all three side by side.

Usage: python benches/peers/race.py [--check-only] [--repeats N] [WORKLOAD ...]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyarrow.parquet as pq
from workload import THREADS, WORKLOADS

HERE = Path(__file__).resolve().parent
GCSWEEP = os.environ.get("GCSWEEP", str(HERE.parents[1] / "target/release/gcsweep"))
SHARED_INSTANCES = {"lqr": 6, "wishart": 6, "paper": 40}
# The peers parallelise over instances; BLAS picks its own best kernel.
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS")}
ENVIRONMENT["OPENBLAS_NUM_THREADS"] = "1"


def call(*command: object) -> tuple[str, float]:
    start = time.perf_counter()
    output = subprocess.check_output([str(word) for word in command], env=ENVIRONMENT, text=True)
    return output, time.perf_counter() - start


def run_gcsweep(name: str, instances: int, threads: int, scratch: Path) -> tuple[Path, float]:
    out = Path(tempfile.mkdtemp(dir=scratch))
    sweep = out.with_suffix(".toml")
    sweep.write_text(WORKLOADS[name].sweep(instances))
    return out, call(GCSWEEP, "run", sweep, "--out", out, "--threads", threads, "--quiet")[1]


def check_counts(name: str, scratch: Path) -> None:
    """Counts must be equal; past 10,000 evaluations rounding may move them by 2%."""
    instances = SHARED_INSTANCES[name]
    out, _ = run_gcsweep(name, instances, THREADS, scratch)
    rows = pq.read_table(out / "runs.parquet").to_pylist()
    files = [out / f"{index}.json" for index in range(instances)]
    for row, file in zip(rows, files, strict=False):
        call(GCSWEEP, "replay", out, row["run_id"], "--instance", file)
    for peer in ("numba", "numpy"):
        results = json.loads(call(sys.executable, HERE / f"{peer}_peer.py", "counts", name, *files)[0])
        equal = 0
        for row in rows:
            converged, count = results[row["instance"]][row["method"] == "gc"]
            ours = row["evaluations"]
            allowed = 0.02 * ours if ours > 10_000 else 0
            if converged != (row["status"] == "converged") or abs(count - ours) > allowed:
                sys.exit(f"{peer} took {count} evaluations on {row['run_id']}, gcsweep {ours}")
            equal += count == ours
        print(f"{name}: {peer} agrees on {len(rows)} shared runs, {equal} of them exactly")


def evaluations(table: Path) -> int:
    return int(pq.read_table(table, columns=["evaluations"])["evaluations"].to_numpy().sum())


def race(name: str, repeats: int, scratch: Path) -> None:
    workload = WORKLOADS[name]
    rates: dict[str, list[float]] = {}
    for _ in range(repeats):
        for label, threads in (("gcsweep", THREADS), ("gcsweep, one thread", 1)):
            out, seconds = run_gcsweep(name, workload.instances, threads, scratch)
            rates.setdefault(label, []).append(evaluations(out / "runs.parquet") / seconds)
        for peer, count in (("numba", workload.instances), ("numpy", workload.numpy_instances)):
            table = scratch / "peer.parquet"
            script = HERE / f"{peer}_peer.py"
            working, whole = call(sys.executable, script, "sweep", name, count, table)
            rates.setdefault(f"{peer}, no start-up", []).append(evaluations(table) / float(working))
            rates.setdefault(f"{peer}, whole process", []).append(evaluations(table) / whole)
    print(f"\n{workload.title}: evaluations a second, median of {repeats}")
    ours = statistics.median(rates["gcsweep"])
    for label, samples in rates.items():
        rate = statistics.median(samples)
        print(f"  {label:22} {rate:14,.0f}   gcsweep is {ours / rate:7.2f} x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)}")
    parser.add_argument("--check-only", action="store_true")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.workloads or WORKLOADS:
            check_counts(name, Path(scratch))
            if not arguments.check_only:
                # Fills Numba's cache, so that no timed process compiles.
                call(sys.executable, HERE / "numba_peer.py", "sweep", name, 2, f"{scratch}/warm")
                race(name, arguments.repeats, Path(scratch))


if __name__ == "__main__":
    main()
