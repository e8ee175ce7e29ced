"""How often `success` is true and false, on the unconstrained and bounded problems of S2MPJ.

A success is false if a simplex search from its point lowers f by over 1% and by over 1e-8.
It needs `pip install . scipy optiprofiler`. Run: cutest.py [FEWEST MOST], in unknowns.
"""

import collections
import concurrent.futures
import sys
import timeit
import warnings
from typing import Any

import gcsweep
import numpy as np
import scipy.optimize
from optiprofiler.problem_libs.s2mpj import s2mpj_load, s2mpj_select

METHODS = {"minimize": gcsweep.minimize, "L-BFGS-B": "L-BFGS-B"}
SIMPLEX_CALLS_PER_UNKNOWN = 200
# A problem whose call takes longer is left out, before any method has run on it.
LONGEST_CALL = 0.01


def verdict(problem: Any, method: Any) -> tuple[str, int]:
    bounds = scipy.optimize.Bounds(problem.xl, problem.xu)
    start = np.clip(problem.x0, problem.xl, problem.xu)
    found = scipy.optimize.minimize(problem.fun, start, method=method, bounds=bounds)
    if not found.success:
        return "failure", found.nfev
    # Its steps are small, so that it does not leap to another minimum.
    steps = 1e-3 * np.where(found.x == 0, 1, np.abs(found.x))
    steps = np.where(found.x + steps > problem.xu, -steps, steps)
    options = {
        "initial_simplex": np.vstack([found.x, found.x + np.diag(steps)]),
        "maxfev": SIMPLEX_CALLS_PER_UNKNOWN * problem.n,
        "xatol": 1e-12,
        "fatol": 1e-12,
        "adaptive": problem.n > 2,
    }
    lowest = scipy.optimize.minimize(
        problem.fun, found.x, method="Nelder-Mead", bounds=bounds, options=options
    ).fun
    is_false = found.fun - lowest > max(0.01 * abs(found.fun), 1e-8)
    return "false" if is_false else "true", found.nfev


def verdicts(name: str) -> list[tuple[str, int]]:
    warnings.simplefilter("ignore")
    problem = s2mpj_load(name)
    if min(timeit.repeat(lambda: problem.fun(problem.x0), number=1, repeat=3)) > LONGEST_CALL:
        return []
    return [verdict(problem, method) for method in METHODS.values()]


if __name__ == "__main__":
    is_test = "--test" in sys.argv
    fewest, most = (1, 4) if is_test or len(sys.argv) == 1 else map(int, sys.argv[1:])
    names = (
        ["ROSENBR"] if is_test else s2mpj_select({"ptype": "ub", "mindim": fewest, "maxdim": most})
    )
    with concurrent.futures.ProcessPoolExecutor() as pool:
        rows = dict(zip(names, pool.map(verdicts, names), strict=True))
    print("Left out:", *(name for name, row in rows.items() if not row))
    rows = {name: row for name, row in rows.items() if row}
    print(f"| {len(rows)} problems | true successes | false | failures | median calls |")
    for place, method in enumerate(METHODS):
        counts = collections.Counter(row[place][0] for row in rows.values())
        calls = np.median([row[place][1] for row in rows.values()])
        print(
            f"| {method} | {counts['true']} | {counts['false']} | {counts['failure']} | {calls} |"
        )
        print("False:", *(name for name, row in rows.items() if row[place][0] == "false"))
