"""Ready solvers that use no model: `method = "cobyqa"`, `"nelder-mead"`, `"powell"` or `"cma"`.

Their own stopping rules are set out of the way, so that the meter ends each run. `step` is the
size of their first moves. The binary carries this file, so it imports nothing of the package.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Solver = TypeVar("Solver", bound=Callable[..., None])
NO_LIMIT = 10**9


def requires(package: str) -> Callable[[Solver], Solver]:
    """A sweep is refused if the package is missing, and its rows follow the package's version."""

    def mark(solver: Solver) -> Solver:
        solver.requires = [package]  # type: ignore[attr-defined]
        return solver

    return mark


def _minimize(meter: Any, method: str, **options: Any) -> None:
    from scipy.optimize import minimize

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        limits = {"maxfev": NO_LIMIT, "maxiter": NO_LIMIT}
        minimize(meter.value, meter.start, method=method, options=limits | options)


@requires("scipy")
def cobyqa(meter: Any, rng: Any, step: float = 0.1) -> None:
    """Quadratic interpolation in a trust region. It needs SciPy 1.14 or later."""
    _minimize(meter, "COBYQA", initial_tr_radius=step, final_tr_radius=1e-10 * step)


@requires("scipy")
def nelder_mead(meter: Any, rng: Any, step: float = 0.1, adaptive: bool = True) -> None:
    simplex = np.vstack([meter.start, meter.start + step * np.eye(meter.dimension)])
    options = {"initial_simplex": simplex, "xatol": 1e-10 * step, "fatol": np.inf}
    _minimize(meter, "Nelder-Mead", adaptive=adaptive and meter.dimension > 1, **options)


@requires("scipy")
def powell(meter: Any, rng: Any, step: float = 0.1, xtol: float = 1e-4) -> None:
    """`xtol` is the accuracy of its line searches."""
    _minimize(meter, "Powell", direc=step * np.eye(meter.dimension), xtol=xtol, ftol=1e-15)


@requires("cma")
def cma(meter: Any, rng: Any, step: float = 0.1, population: int = 0) -> None:
    """CMA-ES with no restart. A `population` of 0 is the package's default."""
    from cma import CMAEvolutionStrategy

    options = {
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,
        "verbose": -9,
        "maxiter": NO_LIMIT,
        "tolx": 1e-10 * step,
        "tolfun": 0,
        "tolfunhist": 0,
        **({"popsize": population} if population else {}),
    }
    # In high dimensions it also draws from NumPy's global generator.
    np.random.seed(rng.integers(2**32))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        strategy = CMAEvolutionStrategy(meter.start, step, options)
        while not strategy.stop():
            points = strategy.ask()
            values = np.nan_to_num([meter.value(x) for x in points], nan=1e300, posinf=1e300)
            strategy.tell(points, values.tolist())
