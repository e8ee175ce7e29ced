"""The methods for residuals at their defaults, on the simulators of examples/simulators/fits.py.

It needs `pip install . scipy dfo-ls`, and prints a Markdown table of geometric means of the
evaluations. A failed run counts as the whole budget.
"""

import runpy
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize

FITS = runpy.run_path(str(Path(__file__).resolve().parents[1] / "examples/simulators/fits.py"))
INSTANCES = 1 if "--test" in sys.argv else 12
BUDGET = 1000
METHODS = ["gc-residual", "gauss-newton", "least-squares", "dfo-ls"]


def fit(rng: np.random.Generator, simulator: str = "Reactions", is_useless: bool = False) -> Any:
    """SciPy gives the least cost. A useless model has its unknowns and residuals in disorder."""
    problem = FITS["fit"](rng, simulator)
    limits = (-np.inf, np.inf) if problem.bounds is None else tuple(np.array(problem.bounds).T)
    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-14)
    best = scipy.optimize.least_squares(problem.residuals, problem.start, bounds=limits, **tight)
    problem.optimal_cost = 2 * best.cost
    if is_useless:
        sound = problem.model_residuals
        problem.model_residuals = lambda x: np.roll(sound(x[::-1]), 7)
    return problem


def show(label: str, methods: list[str], is_useless: bool) -> None:
    import gcsweep

    keys = {"simulator": list(FITS["SIMULATORS"]), "is_useless": is_useless}
    sweep = {
        "seed": 31,
        "instances": INSTANCES,
        "baseline": methods[0],
        "problem": {"family": f"{Path(__file__).resolve()}:fit", **keys},
        "stop": {"target": "cost", "tolerance": 1e-6, "relative": True, "max_evaluations": BUDGET},
        "solver": [{"method": method} for method in methods],
    }
    with tempfile.TemporaryDirectory() as folder:
        runs = gcsweep.run(sweep, folder, progress=False).runs
    for method in methods:
        own = runs[runs.method == method]
        reached = np.array([[*each, *[BUDGET] * 6][:6] for each in own.evaluations_to_decade])
        means = np.exp(np.log(reached).mean(axis=0))
        solved = f"{(own.status == 'converged').sum()} of {len(own)}"
        print(f"| `{method}`{label} | {means[2]:.1f} | {means[5]:.1f} | {solved} |")


if __name__ == "__main__":
    print("| | to a thousandth of the gap | to a millionth | solved |")
    show("", METHODS, is_useless=False)
    show(", with a useless model", METHODS[:1], is_useless=True)
