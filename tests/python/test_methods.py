"""Plants and solvers against SciPy."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from numpy_peer import Quadratic, Regulator
from scipy import linalg, optimize, signal, stats


def scipy_evaluations(problem, target):
    """L-BFGS-B, with each value and each gradient charged as the meter does."""
    spent, reached = 0, None
    # SciPy's line search gives up at an unstable gain's vast cost, so it is shown a plateau there.
    plateau = 10 * problem.value(problem.start) if isinstance(problem, Regulator) else np.inf

    def value(x):
        nonlocal spent
        spent += 1
        cost = problem.value(x)
        return cost if cost < plateau else plateau

    def gradient(x):
        nonlocal spent
        spent += problem.price
        return problem.gradient(x) if problem.value(x) < plateau else 0 * x

    def stop(intermediate_result):
        nonlocal reached
        if np.linalg.norm(intermediate_result.x - problem.optimum) < target:
            # The meter would have stopped before the gradient at the last point.
            reached = spent - problem.price
            raise StopIteration

    options = {"ftol": 0, "gtol": 0, "maxls": 100}
    optimize.minimize(
        value, problem.start, jac=gradient, method="L-BFGS-B", callback=stop, options=options
    )
    return reached


@pytest.mark.parametrize(
    "problem, stop",
    [
        ("family = 'quadratic'", "tolerance = 1e-3"),
        ("family = 'quadratic', dimension = 64", "relative = true"),
        (
            "family = 'quadratic', spectrum = 'geometric', dimension = 64, l_r = 0.1",
            "relative = true",
        ),
        ("family = 'lqr'", "tolerance = 1e-4"),
    ],
)
def test_lbfgs_is_within_1_3_of_scipys(lab, problem, stop):
    tables = f"problem = {{ {problem} }}\nstop = {{ {stop} }}\nsolver = [{{ method = 'lbfgs' }}]"
    ratios = []
    for run in pd.read_parquet(lab.run(f"instances = 30\n{tables}") / "runs.parquet").itertuples():
        data = lab.instance(run.run_id)
        family, keys = (Regulator, ["A", "B", "x0"]) if "A" in data else (Quadratic, "PMc")
        target = 1e-3 * run.initial_error if "relative" in stop else float(stop.split()[-1])
        with np.errstate(all="ignore"):
            theirs = scipy_evaluations(family(*(np.array(data[key]) for key in keys)), target)
        assert run.status == "converged"
        if theirs is not None:
            ratios.append(run.evaluations / theirs)
    print(f"\n{problem}: ours / SciPy's = {stats.gmean(ratios):.2f} on {len(ratios)} instances")
    assert len(ratios) >= 20 and 1 / 1.3 < stats.gmean(ratios) < 1.3


def test_continuous_plants_are_sampled_as_scipy_does(lab):
    folders = [Path(os.environ["GCSWEEP_PLANTS"]), ROOT / "sweeps/instances"]
    plants = {str(p): json.loads(p.read_text()) for f in folders for p in f.glob("*.json")}
    files = [path for path, plant in plants.items() if plant.get("time") == "continuous"]
    assert len(files) > 3
    problem = f"problem = {{ family = 'lqr', file = {json.dumps(files)}, horizon = 0 }}"
    out = lab.run(f"{problem}\nsolver = [{{ method = 'lbfgs' }}]\nstop = {{ max_evaluations = 1 }}")
    for run in pd.read_parquet(out / "runs.parquet").itertuples():
        plant, ours = plants[run.file], lab.instance(run.run_id)
        a = np.array(plant["A"], float)
        b = np.array(plant["B"], float).reshape(len(a), -1)
        theirs = signal.cont2discrete((a, b, np.eye(len(a)), 0 * b), plant["dt"])
        for key, expected in zip("AB", theirs, strict=False):
            assert np.linalg.norm(ours[key] - expected) < 1e-10 * np.linalg.norm(expected)


def test_the_cross_weight_is_scipys(lab):
    rng = np.random.default_rng(1)
    a, b, cross = (rng.standard_normal(shape) for shape in [(5, 5), (5, 2), (5, 2)])
    plant = {"A": a, "B": b, "Q": 9 * np.eye(5), "R": np.diag([3, 5]), "N": cross, "x0": np.eye(5)}
    np.savez(lab.folder / "p.npz", **plant)
    problem = "problem = { family = 'lqr', file = 'p.npz', ell = 0, horizon = 500 }"
    out = lab.run(f"{problem}\nsolver = [{{ method = 'model-free' }}]")
    run = pd.read_parquet(out / "runs.parquet").iloc[0]
    riccati = linalg.solve_discrete_are(a, b, plant["Q"], plant["R"], s=cross)
    assert run.initial_cost == pytest.approx(np.trace(riccati) / 5, rel=1e-11)
    assert run.initial_error == 0 and lab.instance(run.run_id)["N"] == cross.tolist()
