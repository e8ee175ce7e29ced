"""Converts between gcsweep's flat points and arrays in the shape of a problem's `start`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import as_numbers

AMBIGUOUS_START = (
    "`start` is a column or a row, and `{}` gives other numbers for a flat x than for one of that "
    "shape. It was given a flat x; make `start` flat, and reshape x yourself"
)


class Shape:
    def __init__(self, start: Any, what: str) -> None:
        self.start = as_numbers(start, what).copy()
        self.is_numpy_matrix = isinstance(start, np.matrix)
        self.doubt: str | None = None

    def shaped(self, x: Any) -> Any:
        x = x.reshape(self.start.shape)
        return x.view(np.matrix) if self.is_numpy_matrix else x[()]

    def is_wanted_by(
        self, name: str, function: Callable[[Any], Any], within: Callable[[Any], Any]
    ) -> bool:
        """Whether `function`, which returns a flat array, expects x in the shape of `start`.

        If `start` is a column, a row or one number, the code may be written for a flat x instead.
        So the function is tried with both.
        """
        if self.start.size != max(self.start.shape, default=1):
            return True
        start = self.start.ravel()
        # A start of equal entries can hide a wrong shape, so each entry is moved by a different
        # amount. A move of at most 0.1% keeps x where the function is likely to be defined.
        x = start + 1e-3 * np.where(start, start, 1) * np.cos(np.arange(start.size))
        # An entry that would cross a bound is moved the other way.
        x = within(np.where(within(x) == x, x, 2 * start - x))
        of_flat = attempt(function, x.copy())
        of_shaped = attempt(function, self.shaped(x.copy()))
        if of_flat is None or of_shaped is None:
            return of_shaped is not None
        flat_spreads = spreads(function, x.copy())
        shaped_spreads = spreads(function, x.reshape(self.start.shape).copy())
        if flat_spreads != shaped_spreads:
            return flat_spreads
        if of_flat.size != of_shaped.size:
            return of_shaped.size < of_flat.size
        # The tolerance allows for sums that NumPy rounds differently in the two shapes.
        if not np.allclose(of_flat, of_shaped, rtol=1e-9, atol=0, equal_nan=True):
            self.doubt = AMBIGUOUS_START.format(name)
        return False


def attempt(function: Callable[[Any], Any], x: Any) -> Any:
    try:
        return function(x)
    except Exception:
        return None


def spreads(function: Callable[[Any], Any], x: Any) -> bool:
    """Whether `function` broadcasts x, or an array computed from it, into a larger array.

    That is a sign that x has the wrong shape: a flat array plus a column silently gives a matrix.
    """
    found = False

    class Followed(np.ndarray):  # type: ignore[type-arg]
        def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
            nonlocal found
            arrays = [a.view(np.ndarray) if isinstance(a, Followed) else a for a in inputs]
            if "out" in options:
                options["out"] = tuple(np.asarray(array) for array in options["out"])
            result = getattr(ufunc, method)(*arrays, **options)
            if not isinstance(result, np.ndarray):
                return result
            if method == "__call__" and ufunc.signature is None:
                found |= result.size > max(np.size(array) for array in arrays)
            return result.view(Followed)

    attempt(function, x.view(Followed))
    return found
