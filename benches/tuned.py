"""Times a sweep that is tuned by a hand-made grid beside the same sweep with tune = "auto".

Usage: python benches/tuned.py [--grid-binary PATH] [--test] [NAME ...]
"""

import argparse
import re
import subprocess
import tempfile
import time
from pathlib import Path

import pyarrow.parquet as pq

HERE = Path(__file__).resolve().parent
GCSWEEP = HERE.parent / "target/release/gcsweep"
NAMES = ["tuned-dimension", "methods-lqr"]


def with_auto(grid: str) -> str:
    """The same problems and solvers, with every tuned or lowered key left to the search."""
    lists = r"^(tuning_instances|search|eta_max|eta_min|alpha|beta|gamma|memory) = .*\n"
    without_lists = re.sub(lists, "", grid, flags=re.MULTILINE)
    return re.sub(r"^tune = .*", 'tune = "auto"', without_lists, flags=re.MULTILINE)


def shrunk(sweep: str) -> str:
    sweep = re.sub(r"dimension = .*", "dimension = 4", sweep)
    sweep = re.sub(r"instances = \d+", "instances = 5", sweep)
    sweep = re.sub(r"max_evaluations = .*", "max_evaluations = 500", sweep)
    return "tuning_runs = 50\n" + sweep if "auto" in sweep.split("\n", 1)[1] else sweep


def measure(binary: Path, sweep: str) -> list[float]:
    """Runs a sweep. Returns its seconds, runs, steps and evaluations, including those of tuning."""
    with tempfile.TemporaryDirectory() as scratch:
        file, out = Path(scratch, "sweep.toml"), Path(scratch, "out")
        file.write_text(sweep)
        start = time.perf_counter()
        subprocess.run([binary, "run", file, "--out", out], check=True, capture_output=True)
        seconds = time.perf_counter() - start
        tables = [pq.read_table(out / f"{name}.parquet") for name in ("runs", "tuning")]

    def total(*columns: str) -> float:
        return float(sum(table[name].to_numpy().sum() for table in tables for name in columns))

    runs = sum(table.num_rows for table in tables)
    return [seconds, runs, total("steps_model_based", "steps_model_free"), total("evaluations")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--grid-binary", type=Path, default=GCSWEEP, help="another release")
    parser.add_argument("--test", action="store_true", help="small sweeps, to show that it works")
    arguments = parser.parse_args()
    for name in arguments.names or NAMES:
        grid = (HERE / f"grids/{name}.toml").read_text()
        sweeps = [grid, with_auto(grid)]
        if arguments.test:
            sweeps = [shrunk(sweep) for sweep in sweeps]
        results = [measure(arguments.grid_binary, sweeps[0]), measure(GCSWEEP, sweeps[1])]
        print(f"{name:16} {'grid':>15} {'auto':>15}   auto over grid")
        for label, *pair in zip(["seconds", "runs", "steps", "evaluations"], *results, strict=True):
            print(f"  {label:14} {pair[0]:15,.0f} {pair[1]:15,.0f}   {pair[1] / pair[0]:.2f}")


if __name__ == "__main__":
    main()
