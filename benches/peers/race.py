"""Checks that the peers give gcsweep's counts, then times all three side by side.

Usage: python benches/peers/race.py [--check-only] [--repeats N] [WORKLOAD ...]

Its packages are in requirements.txt, beside it.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from workload import PLANTS, THREADS, WORKLOADS, Workload, read_instance

HERE = Path(__file__).resolve().parent
GCSWEEP = os.environ.get("GCSWEEP", str(HERE.parents[1] / "target/release/gcsweep"))
SHARED_INSTANCES = {"lqr": 10, "wishart": 6, "paper": 40}
# NumPy takes long on each plant, so a check with no race after it has fewer.
CHECKED_INSTANCES = {"lqr": 3, "wishart": 3, "paper": 20}
# Our counts on this many nudged copies of an instance show how far rounding can move a count.
NUDGES = 24
# Rounding moves counts in jumps, and a rare jump may not show in the copies. So a count may always
# be off by this share, which tests/it/cases.rs also allows between long runs of two programs.
DRIFT = 0.02
# The peers parallelise over instances; BLAS picks its own best kernel.
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS")}
ENVIRONMENT["OPENBLAS_NUM_THREADS"] = "1"


def call(*command: object) -> tuple[str, float]:
    start = time.perf_counter()
    output = subprocess.check_output([str(word) for word in command], env=ENVIRONMENT, text=True)
    return output, time.perf_counter() - start


def run_gcsweep(text: str, threads: int, scratch: Path) -> tuple[Path, float]:
    out = Path(tempfile.mkdtemp(dir=scratch))
    sweep = out.with_suffix(".toml")
    sweep.write_text(text)
    return out, call(GCSWEEP, "run", sweep, "--out", out, "--threads", threads, "--quiet")[1]


def nudged_copies(file: Path) -> list[str]:
    """Writes copies of an instance that differ in their last digits. The first is unchanged."""
    instance, copies = json.loads(file.read_text()), []
    key = "x0" if "x0" in instance else "c"
    for nudge in range(NUDGES):
        copies.append(str(file.with_suffix(f".{nudge}.json")))
        nudged = np.array(instance[key]) * (1 + nudge * 2.0**-52)
        Path(copies[-1]).write_text(json.dumps(instance | {key: nudged.tolist()}))
    return copies


def peer_counts(peer: str, name: str, files: list[Path] | list[str]) -> list[list[list[int]]]:
    """Returns, for each instance and method, whether the run converged and its evaluations."""
    return json.loads(call(sys.executable, HERE / f"{peer}_peer.py", "counts", name, *files)[0])


@cache
def nudged_rows(workload: Workload, file: Path) -> list[dict[str, Any]]:
    """Returns gcsweep's rows for the nudged copies of an instance."""
    out, _ = run_gcsweep(workload.sweep(1, nudged_copies(file)), THREADS, file.parent)
    return pq.read_table(out / "runs.parquet").to_pylist()


def is_near(count: int, counts: list[int]) -> bool:
    """Whether `count` could be one more of `counts`, which differ only through rounding.

    One more such count falls outside the range of 24 about twice in 25 times, so the range is
    widened by its own width at each end. For normal scatter, that is about six standard deviations
    from the mean.
    """
    low, high = min(counts), max(counts)
    margin = max(high - low, DRIFT * low)
    return low - margin <= count <= high + margin


def is_rare_jump(peer: str, name: str, file: Path, method: str, counts: list[int]) -> bool:
    """Whether no nudge moves our count, and the peer gives exactly that on most nudged copies.

    Our counts then show no range, while the peer's rounding, which depends on the CPU, can jump.
    """
    if len(set(counts)) > 1:
        return False
    nearby = peer_counts(peer, name, nudged_copies(file)[1:4])
    return sum(results[method == "gc"] == [1, counts[0]] for results in nearby) >= 2


def disagreement(peer: str, name: str, file: Path, method: str, theirs: list[int]) -> str | None:
    """Returns why rounding cannot explain the peer's result, or None if it can."""
    workload = WORKLOADS[name]
    converged, count = theirs
    rows = [row for row in nudged_rows(workload, file) if row["method"] == method]
    counts = [row["evaluations"] for row in rows]
    if not is_near(count, counts) and not is_rare_jump(peer, name, file, method, counts):
        return f"our nudged counts run from {min(counts)} to {max(counts)}"
    if converged not in {row["status"] == "converged" for row in rows}:
        if converged:
            return "none of our nudged runs converges"
        # Descent stalls where rounding hides the fall in f. That fall goes with the square of the
        # distance, so a peer whose f has two more bits of rounding stalls twice as far away. Its
        # stall is therefore excused only if we stall too on the way to half the tolerance.
        further = nudged_rows(replace(workload, tolerance=workload.tolerance / 2), file)
        if not any(row["status"] == "stalled" for row in further if row["method"] == method):
            return "all our nudged runs converge, and none stalls even at half the tolerance"
    if len(set(counts)) == 1:
        # Our rounding does not move this count, but the peer's may, as it depends on the CPU.
        nearby = (peer_counts(peer, name, [copy]) for copy in nudged_copies(file)[1:])
        if all(results[0][method == "gc"][1] != counts[0] for results in nearby):
            return "no nudge moves our count, and none brings the peer to it"
    return None


def check_counts(name: str, instances: int, scratch: Path) -> None:
    """Each peer must give our result, or one that differs only as much as rounding explains."""
    out, _ = run_gcsweep(WORKLOADS[name].sweep(instances), THREADS, scratch)
    rows = pq.read_table(out / "runs.parquet").to_pylist()
    files = [out / f"{index}.json" for index in range(instances)]
    for row, file in zip(rows, files, strict=False):
        call(GCSWEEP, "replay", out, row["run_id"], "--instance", file)
    for peer in ("numba", "numpy"):
        results, equal = peer_counts(peer, name, files), 0
        for row in rows:
            file, method = files[row["instance"]], row["method"]
            theirs = results[row["instance"]][method == "gc"]
            ours = [int(row["status"] == "converged"), row["evaluations"]]
            if theirs == ours:
                equal += 1
            elif why := disagreement(peer, name, file, method, theirs):
                sys.exit(f"{peer} gave {theirs} on {row['run_id']}, and gcsweep {ours}; {why}")
        print(f"{name}: {peer} gives our exact count on {equal} of {len(rows)} shared runs")
        if 4 * equal < len(rows):
            sys.exit("too many runs differ for rounding to explain")


def evaluations(table: Path) -> int:
    return int(pq.read_table(table, columns=["evaluations"])["evaluations"].to_numpy().sum())


def race(name: str, repeats: int, scratch: Path) -> None:
    workload = WORKLOADS[name]
    rates: dict[str, list[float]] = {}
    for _ in range(repeats):
        for label, threads in (("gcsweep", THREADS), ("gcsweep, one thread", 1)):
            out, seconds = run_gcsweep(workload.sweep(workload.instances), threads, scratch)
            rates.setdefault(label, []).append(evaluations(out / "runs.parquet") / seconds)
        # Every run meets this tolerance at its start, which leaves the drawing and the storing.
        unsolved = replace(workload, tolerance=1e9, relative=False).sweep(workload.instances)
        seconds = run_gcsweep(unsolved, THREADS, scratch)[1]
        rates.setdefault("if solving were free", []).append(
            evaluations(out / "runs.parquet") / seconds
        )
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


def check_costs(name: str, scratch: Path) -> None:
    """The peer's rollout must give our cost at our start."""
    from blas_peer import cost
    from scipy.linalg import solve_discrete_are

    out, _ = run_gcsweep(PLANTS[name].sweep(1, 1), THREADS, scratch)
    row = pq.read_table(out / "runs.parquet").to_pylist()[0]
    call(GCSWEEP, "replay", out, row["run_id"], "--instance", out / "plant.json")
    a, b, x0 = read_instance(str(out / "plant.json"))
    x = solve_discrete_are(a, b, 2 * np.eye(len(a)), np.eye(b.shape[1]))
    gain = np.linalg.solve(np.eye(b.shape[1]) + b.T @ x @ b, b.T @ x @ a)
    for theirs in (cost(a, b, x0, gain, by_blas) for by_blas in (True, False)):
        if abs(theirs / row["initial_cost"] - 1) > 1e-9:
            sys.exit(f"{name}: the peer's cost is {theirs}, and gcsweep's {row['initial_cost']}")
    print(f"{name}: the peer gives our cost")


def race_plants(name: str, repeats: int, scratch: Path) -> None:
    plants, ours, theirs = PLANTS[name], [], []
    for _ in range(repeats):
        out, seconds = run_gcsweep(plants.sweep(plants.instances, plants.budget), THREADS, scratch)
        ours.append(evaluations(out / "runs.parquet") / seconds)
        theirs.append(call(sys.executable, HERE / "blas_peer.py", name)[0].split())
    print(f"LQR {name}: gcsweep makes {statistics.median(ours):,.0f} evaluations a second")
    for column, peer in enumerate(["BLAS", "loops"]):
        rates = [float(both[column]) for both in theirs]
        ratios = sorted(a / b for a, b in zip(ours, rates, strict=True))
        print(
            f"  Numba with {peer:5} {statistics.median(rates):8,.0f}   gcsweep is"
            f" {statistics.median(ratios):.1f} x ({ratios[0]:.1f} to {ratios[-1]:.1f})"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join([*WORKLOADS, *PLANTS])}")
    parser.add_argument("--check-only", action="store_true")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.workloads or [*WORKLOADS, *PLANTS]:
            if name in PLANTS:
                check_costs(name, Path(scratch))
                if not arguments.check_only:
                    race_plants(name, arguments.repeats, Path(scratch))
                continue
            counts = CHECKED_INSTANCES if arguments.check_only else SHARED_INSTANCES
            check_counts(name, counts[name], Path(scratch))
            if not arguments.check_only:
                # Fills Numba's cache, so that no timed process compiles.
                call(sys.executable, HERE / "numba_peer.py", "sweep", name, 2, f"{scratch}/warm")
                race(name, arguments.repeats, Path(scratch))


if __name__ == "__main__":
    main()
