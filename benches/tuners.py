"""`tune = "auto"` beside Optuna's TPE, with the same number of runs.

TPE searches the usual ranges of `auto`, and scores each candidate on the same ten instances.
The choices of both are then run on other instances. It needs `pip install . optuna`, and prints a
Markdown table of the geometric mean of evaluations, and of the seconds that one tuning takes.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import gcsweep
import numpy as np
import optuna
import pandas as pd
import tomli_w

IS_TEST = "--test" in sys.argv
RUNS, REPEATS, SCORED = (20, 1, 10) if IS_TEST else (2000, 5, 200)
TRIAL_INSTANCES = 10
BUDGET = 100_000
CELLS = [(4, 0.01), (16, 0.01), (16, 0.1)]


def sweep_of(dimension: int, l_r: float, solver: dict[str, Any], **top: int) -> dict[str, Any]:
    problem = {"family": "quadratic", "spectrum": "geometric", "scale_spread": 10}
    return top | {
        "problem": problem | {"dimension": dimension, "l_r": l_r},
        "stop": {"relative": True, "max_evaluations": BUDGET},
        "solver": [solver],
    }


def score(sweep: dict[str, Any]) -> float:
    """The mean of ln(evaluations), with a failed run priced at ten budgets."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["gcsweep", "run", "-", "--quiet", "--threads=1", f"--out={folder}"]
        subprocess.run(
            command, input=tomli_w.dumps(sweep), text=True, check=True, capture_output=True
        )
        runs = pd.read_parquet(Path(folder, "runs.parquet"), columns=["evaluations", "status"])
    return np.log(runs.evaluations.where(runs.status == "converged", 10 * BUDGET)).mean()


def suggest(trial: optuna.Trial, method: str) -> dict[str, Any]:
    solver = {
        "method": method,
        "search": trial.suggest_categorical("search", ["restart", "warm"]),
        "alpha": trial.suggest_float("alpha", 0.001, 0.6, log=True),
        "beta": trial.suggest_float("beta", 0.05, 0.9),
    }
    if method == "gc":
        solver["gamma"] = trial.suggest_float("gamma", 0.01, 0.99)
    if solver["search"] == "restart":
        solver["eta_max"] = eta_max = trial.suggest_float("eta_max", 0.01, 100, log=True)
        if method == "gc":
            solver["eta_min"] = min(trial.suggest_float("eta_min", 1e-5, 0.1, log=True), eta_max)
    elif method == "gc":
        solver["model_trials"] = trial.suggest_int("model_trials", 1, 20, log=True)
    return solver


def by_tpe(dimension: int, l_r: float, method: str, seed: int) -> tuple[dict[str, Any], float]:
    """Returns the settings that TPE chooses, and the seconds that it takes to suggest candidates.

    The time of their runs is left out, because each candidate needs a new process here.
    """
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    tried = []
    seconds = 0.0
    for _ in range(RUNS // TRIAL_INSTANCES):
        began = time.process_time()
        trial = study.ask()
        tried.append(suggest(trial, method))
        seconds += time.process_time() - began
        sweep = sweep_of(dimension, l_r, tried[-1], instances=TRIAL_INSTANCES, seed=seed)
        study.tell(trial, score(sweep))
    return tried[study.best_trial.number], seconds


def by_auto(dimension: int, l_r: float, method: str, seed: int) -> tuple[dict[str, Any], float]:
    """Returns the settings that `auto` chooses, and the seconds of its search and its runs."""
    solver = {"method": method, "tune": "auto"}
    top = {"instances": 1, "seed": seed, "tuning_runs": RUNS, "tuning_repeats": 1}
    with tempfile.TemporaryDirectory() as folder:
        results = gcsweep.run(
            sweep_of(dimension, l_r, solver, **top), folder, threads=1, progress=False
        )
        timings = json.loads(Path(folder, "manifest.json").read_text())["timings"]
    assert results.choices is not None
    settings = results.choices.settings[0]
    # Without this key, GC takes the default that suits each instance's scale.
    settings.pop("assumed_l_r", None)
    return settings, timings["run_seconds"]


def row(dimension: int, l_r: float, method: str) -> str:
    counts = []
    times = []
    for tuner in (by_auto, by_tpe):
        tunings = [tuner(dimension, l_r, method, seed) for seed in range(1, REPEATS + 1)]
        sweeps = [sweep_of(dimension, l_r, chosen, instances=SCORED) for chosen, _ in tunings]
        counts.append(f"{np.exp(np.mean([score(sweep) for sweep in sweeps])):.0f}")
        times.append(f"{np.mean([seconds for _, seconds in tunings]):.2f}")
    return " | ".join([str(dimension), str(l_r), f"`{method}`", *counts, *times])


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    print("| n | `l_r` | method | `auto` | TPE | seconds: `auto` | TPE |")
    for dimension, l_r in CELLS[:1] if IS_TEST else CELLS:
        for method in ("model-free", "gc"):
            print(f"| {row(dimension, l_r, method)} |", flush=True)
