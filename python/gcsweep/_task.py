"""The arguments of `minimize`, as the gcsweep program takes them."""

from __future__ import annotations

import math
import numbers
import os
import types
from typing import Any

import numpy as np

from ._binary import GcsweepError
from ._functions import Functions, texts
from ._worker.arrays import real_array
from ._worker.domain import pairs_of

# SciPy passes these arguments to every custom method. Each is refused with this advice if set.
UNUSED = {
    "jac": "f's own gradient is measured; give a model's as `model_gradient`",
    "hess": "leave it out",
    "hessp": "leave it out",
    "constraints": "only `bounds` are kept",
}


def describe_task(
    functions: Functions,
    method: str,
    bounds: Any,
    x_scale: Any,
    max_evaluations: int | None,
    journal: str | os.PathLike[str] | None,
    keys: dict[str, Any],
) -> dict[str, Any]:
    for name, mend in UNUSED.items():
        if keys.pop(name, None):
            raise GcsweepError(f"`{name}` cannot be used: {mend}")
    keys = {name: plain(name, value) for name, value in keys.items() if value is not None}
    tol = keys.pop("tol", None)
    if isinstance(tol, str | bool):
        raise GcsweepError(f"`tol` is {tol!r}; give a number")
    pairs = None if bounds is None else pairs_of(bounds, functions.start)
    if bounds is not None and pairs is None:
        raise GcsweepError("`bounds` are not pairs; give (low, high) for each unknown")
    return {
        "start": texts(functions.start),
        "has_residuals": functions.has_residuals,
        "has_model_value": "model" in functions.named,
        "has_model_gradient": "model_gradient" in functions.named,
        "method": str(method),
        "keys": keys,
        "bounds": None if pairs is None else texts(pairs),
        "x_scale": None if x_scale is None else texts(scales(x_scale, pairs, functions.start)),
        "max_evaluations": None if max_evaluations is None else count(max_evaluations),
        "tol": tol,
        "journal": None if journal is None else os.path.abspath(os.path.expanduser(journal)),
    }


def pairs_for_least_squares(bounds: Any, start: Any) -> Any:
    """SciPy's least_squares takes (lower, upper), where its minimize takes a pair for each unknown.

    In two unknowns the two can look alike, so a list, which is usual for pairs, is refused there.
    """
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        return bounds
    if start.size == 2 and isinstance(bounds, list) and all(np.size(end) == 2 for end in bounds):
        raise GcsweepError(
            "in two unknowns, a list of `bounds` could mean two things; give a tuple (lower, upper)"
        )
    return types.SimpleNamespace(lb=bounds[0], ub=bounds[1])


def plain(name: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str) or (isinstance(value, int | float) and math.isfinite(value)):
        return value
    raise GcsweepError(f"`{name}` is {value!r:.60}; give one finite number, text or flag")


def count(budget: Any) -> int:
    # The program takes no budget above 1e15, which is its GREATEST_BUDGET.
    if isinstance(budget, numbers.Real) and 1 <= float(budget) <= 1e15 and budget % 1 == 0:
        return int(float(budget))
    raise GcsweepError(f"`max_evaluations` is {budget!r:.60}; give a whole number from 1")


def scales(x_scale: Any, pairs: Any, start: Any) -> Any:
    if isinstance(x_scale, str) and x_scale == "bounds" and pairs is not None:
        return pairs[:, 1] - pairs[:, 0]
    sizes = real_array(x_scale)
    if sizes is None:
        raise GcsweepError('`x_scale` must be a size for each unknown, or "bounds" beside `bounds`')
    return sizes.repeat(start.size) if sizes.ndim == 0 else sizes
