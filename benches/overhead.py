"""What gcsweep adds to an evaluation in Python, and what a second worker gains.

    cargo build --release && pip install ioh numpy && python benches/overhead.py

gcsweep's figures are differences between a long sweep and a short one, which leaves out start-up.
"""

import csv
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

GCSWEEP = Path(__file__).resolve().parents[1] / "target/release/gcsweep"
DIMENSION, INSTANCES = 16, 4


class Slope:
    """So badly conditioned that descent uses up any budget."""

    def __init__(self, rng: np.random.Generator, busy: float = 0.0) -> None:
        self.curvature, self.busy = np.geomspace(1e-6, 1, DIMENSION), busy
        self.start, self.optimum = rng.normal(size=DIMENSION), np.zeros(DIMENSION)

    def value(self, x: np.ndarray) -> float:
        if self.busy:
            end = time.thread_time() + self.busy
            while time.thread_time() < end:
                pass
        return float(self.curvature.dot(x * x))

    def model_gradient(self, x: np.ndarray) -> np.ndarray:
        return x


def sweep(budget: int, threads: int, busy: float) -> tuple[float, int]:
    """Seconds and evaluations."""
    text = f"""
    instances = {INSTANCES}
    problem = {{ family = '{Path(__file__).resolve()}:Slope', busy = {busy} }}
    stop = {{ max_evaluations = {budget} }}
    solver = [{{ method = "model-free" }}]
    """
    with tempfile.TemporaryDirectory() as folder:

        def call(*words: str) -> str:
            variables = os.environ | {"GCSWEEP_PYTHON": sys.executable}
            return subprocess.check_output(
                [GCSWEEP, *words],
                input=text,
                cwd=folder,
                env=variables,
                text=True,
                stderr=subprocess.DEVNULL,
            )

        start = time.perf_counter()
        call("run", "-", "--out=out", f"--threads={threads}", "--quiet")
        seconds = time.perf_counter() - start
        call("export", "out", "--format=csv", "--out=runs.csv")
        rows = list(csv.DictReader(Path(folder, "runs.csv").read_text().splitlines()))
    assert {row["status"] for row in rows} == {"budget"}
    return seconds, sum(int(row["evaluations"]) for row in rows)


def in_gcsweep(calls: int, threads: int = 1, busy: float = 0.0) -> float:
    short, long = (sweep(budget, threads, busy) for budget in (40, 100 + calls // INSTANCES))
    return (long[0] - short[0]) / (long[1] - short[1])


def in_a_loop(function: Callable[[np.ndarray], float], calls: int) -> float:
    points = np.random.default_rng(0).normal(size=(calls, DIMENSION))
    start = time.perf_counter()
    for x in points:
        function(x)
    return (time.perf_counter() - start) / calls


def main() -> None:
    import ioh

    rounds, calls = (1, 1000) if "--test" in sys.argv else (5, 30_000)
    value = Slope(np.random.default_rng(0)).value
    wrapped = ioh.wrap_problem(value, "slope", dimension=DIMENSION, lb=-5, ub=5)
    measured, cores = [], os.sched_getaffinity(0)
    for _ in range(rounds):
        # In a sweep that fills the machine, a thread and its worker share a core.
        os.sched_setaffinity(0, {min(cores)})
        bare = in_a_loop(value, calls)
        totals = [in_a_loop(wrapped, calls), in_gcsweep(calls)]
        os.sched_setaffinity(0, cores)
        totals.append(in_gcsweep(calls))
        gain = in_gcsweep(calls // 40, 1, 1e-3) / in_gcsweep(calls // 40, 2, 1e-3)
        measured.append([1e6 * bare, *(1e6 * (total - bare) for total in totals), gain])
    names = [
        "a bare call, µs",
        "ioh adds, µs",
        "gcsweep adds on one core, µs",
        "gcsweep adds with a core to spare, µs",
        "two workers over one, at 1 ms",
    ]
    for name, values in zip(names, zip(*measured, strict=True), strict=True):
        print(f"{name}: {statistics.median(values):.2f} ({min(values):.2f} to {max(values):.2f})")


if __name__ == "__main__":
    main()
