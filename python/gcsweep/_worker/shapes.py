"""gcsweep's points are flat. A class's are in the shape of its `start`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .errors import Misuse

AMBIGUOUS_START = (
    "`start` is a column or a row, and `{}` gives other numbers for a flat x than for one of that "
    "shape. It was given a flat x; make `start` flat, and reshape x yourself"
)


def as_numbers(value: Any, what: str) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise Misuse(f"{what} has the wrong shape or type: it is {value!r:.60}, not real numbers")
    return array.astype(float, copy=False)


def as_flat(value: Any, shape: tuple[int, ...], what: str) -> Any:
    """An array of this shape, or its entries row after row in one row or column."""
    array = as_numbers(value, what)
    size = int(np.prod(shape))
    if array.shape != shape and not array.size == max(array.shape, default=1) == size:
        wanted = "one number" if size == 1 else f"{size} numbers, of shape {shape}"
        raise Misuse(
            f"{what} has the wrong shape: it is an array of shape {array.shape}, "
            f"but must be {wanted}"
        )
    return array.ravel()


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
        """Whether `function` is to get x in this shape. It must return a flat array.

        A class whose `start` is a column, a row or one number may be written for either, so it
        is tried.
        """
        if self.start.size != max(self.start.shape, default=1):
            return True
        start = self.start.ravel()
        x = start + 1e-3 * np.where(start, start, 1) * np.cos(np.arange(start.size))
        # A move through a bound is made the other way.
        x = within(np.where(within(x) == x, x, 2 * start - x))
        of_flat = attempt(function, x.copy())
        of_shaped = attempt(function, self.shaped(x.copy()))
        if of_flat is None or of_shaped is None:
            return of_shaped is not None
        flat_spreads = spreads(function, x.copy())
        shaped_spreads = spreads(function, x.reshape(self.start.shape).copy())
        if flat_spreads != shaped_spreads:
            return flat_spreads
        if not np.allclose(of_flat, of_shaped, rtol=1e-9, atol=0, equal_nan=True):
            self.doubt = AMBIGUOUS_START.format(name)
        return False


def attempt(function: Callable[[Any], Any], x: Any) -> Any:
    try:
        return function(x)
    except Exception:
        return None


def spreads(function: Callable[[Any], Any], x: Any) -> bool:
    """Whether NumPy spreads x, or something made of it, over an array of another form.

    A flat array plus a column is a matrix, with no error: the mark of x in the wrong shape.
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
