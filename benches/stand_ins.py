"""Tuning on stand-ins beside tuning on f, with the same runs, repeats and scored instances.

It needs `pip install . scipy`, and prints a Markdown table. A failed run counts as ten budgets.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import gcsweep
import numpy as np

IS_TEST = "--test" in sys.argv
INSTANCES, RUNS, REPEATS = (8, 20, 1) if IS_TEST else (40, 200, 5)
BUDGET = 5000
SIMULATORS = Path(__file__).resolve().parents[1] / "examples/simulators"
METHODS = ["model-free", "gc", "lbfgs"]
PROBLEMS: dict[str, dict[str, Any]] = {
    "The rod, n = 16": {"family": f"{SIMULATORS}/rod.py:Rod", "dimension": 16},
    "`Reactions`, n = 6": {"family": f"{SIMULATORS}/fits.py:Reactions"},
    "`rosenbrock-medium`, n = 5": {"family": "two-fidelity", "start_spread": 0.1},
    "LQR 4 × 3": {"family": "lqr"},
}


def evaluations(problem: dict[str, Any], tune_on: str | None) -> Any:
    """The geometric mean for each method. With no `tune_on`, they are not tuned."""
    tuning = {"tune_on": tune_on, "tuning_runs": RUNS, "tuning_repeats": REPEATS}
    sweep = (tuning if tune_on else {}) | {
        "instances": INSTANCES,
        "problem": problem | {"gradient": "forward"},
        "stop": {"target": "cost", "relative": True, "max_evaluations": BUDGET},
        "solver": [{"method": name} | ({"tune": "auto"} if tune_on else {}) for name in METHODS],
    }
    with tempfile.TemporaryDirectory() as folder:
        runs = gcsweep.run(sweep, folder, progress=False).runs
    runs = runs[runs.status != "no-reference"]
    charged = runs.evaluations.where(runs.status == "converged", 10 * BUDGET).clip(lower=1)
    return np.exp(np.log(charged.astype(float)).groupby(runs.method).mean())


def main() -> None:
    print("| | " + " | ".join(f"`{name}`" for name in METHODS) + " |")
    for name, problem in PROBLEMS.items():
        columns = [evaluations(problem, way) for way in (None, "stand-in", "problem")]
        cells = [", ".join(f"{each[method]:,.0f}" for each in columns) for method in METHODS]
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
