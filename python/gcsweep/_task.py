"""The arguments of `minimize`, as the gcsweep program takes them."""

from __future__ import annotations

import contextlib
import math
import os
import types
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._binary import GcsweepError
from ._functions import Functions, count, texts
from ._minimum import START_WARNING
from ._worker.arrays import real_array
from ._worker.domain import pairs_of

# These are SciPy's names for `max_evaluations`.
BUDGETS = ("maxfev", "maxfun", "max_nfev")
# SciPy passes these arguments to every custom method. Each is refused with this advice if set.
UNUSED = {
    "jac": "f's own gradient is measured; give a model's as `model_gradient`",
    "hess": "leave it out",
    "hessp": "leave it out",
    "constraints": "only `bounds` are kept",
}


def describe_task(
    functions: Functions,
    method: str | None,
    bounds: Any,
    x_scale: Any,
    max_evaluations: int | None,
    journal: str | os.PathLike[str] | None,
    keys: dict[str, Any],
    clips: bool = False,
) -> dict[str, Any]:
    """With `clips`, a start outside the bounds is moved onto them."""
    for name, mend in UNUSED.items():
        if keys.pop(name, None):
            raise GcsweepError(f"`{name}` cannot be used: {mend}")
    budgets = {name: keys.pop(name, None) for name in BUDGETS}
    budgets = {"max_evaluations": max_evaluations} | budgets
    limits = [count(name, it) for name, it in budgets.items() if it not in (None, math.inf)]
    keys = {name: plain(name, value) for name, value in keys.items() if value is not None}
    tol = keys.pop("tol", None)
    if isinstance(tol, str | bool):
        raise GcsweepError(f"`tol` is {tol!r}; give a number")
    spare_model = keys.pop("spare_model", True)
    if not isinstance(spare_model, bool):
        raise GcsweepError(f"`spare_model` is {spare_model!r}; give True or False")
    pairs = None if bounds is None else pairs_for(bounds, functions.start)
    start = clipped(functions.start, pairs) if clips and pairs is not None else functions.start
    return {
        "start": texts(start),
        "has_residuals": functions.has_residuals,
        "has_model_value": "model" in functions.named,
        "has_model_gradient": "model_gradient" in functions.named,
        "method": None if method is None else str(method),
        "keys": keys,
        "bounds": None if pairs is None else texts(pairs),
        "x_scale": None if x_scale is None else texts(scales(x_scale, pairs, functions.start)),
        "max_evaluations": 1 if functions.most_steps == 0 else min(limits, default=None),
        "tol": tol,
        "journal": None if journal is None else os.path.abspath(os.path.expanduser(journal)),
        "spare_model": spare_model,
        "takes_batches": False,
        "is_by_hand": False,
    }


def pairs_for(bounds: Any, start: Any) -> Any:
    """As in L-BFGS-B, they may come from an iterator or as arrays of one, and one may serve all."""
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
    pairs = pairs_of(bounds, start)
    if pairs is None or pairs.ndim > 2:
        with contextlib.suppress(TypeError, ValueError):
            pairs = pairs_of([[np.asarray(end).item() for end in pair] for pair in bounds], start)
    if pairs is None:
        raise GcsweepError("`bounds` are not pairs; give (low, high) for each unknown")
    return pairs.repeat(start.size, axis=0) if len(pairs) == 1 else pairs


def clipped(start: Any, pairs: Any) -> Any:
    """Bounds that make no sense are left for the program to refuse."""
    if len(pairs) != start.size or not (pairs[:, 0] <= pairs[:, 1]).all():
        return start
    within = np.clip(np.ravel(start), *pairs.T)
    if (within != np.ravel(start)).any():
        warning = "`x0` is outside the `bounds`, so the search starts from the nearest point within"
        warnings.warn(warning, START_WARNING, stacklevel=4)
    return within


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


def scales(x_scale: Any, pairs: Any, start: Any) -> Any:
    if isinstance(x_scale, str) and x_scale == "bounds" and pairs is not None:
        return pairs[:, 1] - pairs[:, 0]
    sizes = real_array(x_scale)
    if sizes is None:
        raise GcsweepError('`x_scale` must be a size for each unknown, or "bounds" beside `bounds`')
    return sizes.repeat(start.size) if sizes.ndim == 0 else sizes
