"""Reads what users' code gives as arrays of real numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from .errors import Misuse


def unmasked(value: Any) -> Any:
    """Puts NaN for each masked entry. NumPy would drop the mask, and leave whatever it hides."""
    if isinstance(value, float) or type(value) is np.ndarray:
        return value
    if isinstance(value, list | tuple):
        return [unmasked(entry) for entry in value]
    if np.ma.is_masked(value):
        return np.where(np.ma.getmask(value), np.nan, np.asarray(value))
    return value


def real_array(value: Any) -> Any:
    """Returns `value` as an array of floats, or None if it is not made of real numbers."""
    try:
        array = np.asarray(unmasked(value))
    except Exception:
        return None
    return array.astype(float, copy=False) if array.dtype.kind in "fiu" else None


def as_numbers(value: Any, what: str) -> Any:
    if (array := real_array(value)) is None:
        raise Misuse(f"{what} has the wrong shape or type: it is {value!r:.60}, not real numbers")
    return array


def as_rows(value: Any, width: int, what: str) -> Any:
    """A Jacobian, dense or sparse, which must have a column for each of `width` unknowns."""
    array = as_numbers(value.toarray() if hasattr(value, "toarray") else value, what)
    is_line = array.ndim < 2 and (width == 1 or array.size == width)
    if not is_line and (array.ndim < 2 or array[0].size != width):
        raise Misuse(
            f"{what} has the wrong shape: it is an array of shape {array.shape}, "
            f"but must have a row for each residual, and {width} columns"
        )
    return array.ravel()


def as_flat(value: Any, shape: tuple[int, ...], what: str) -> Any:
    """Flattens `value`, which must have this shape or be one row or column of the same size."""
    array = as_numbers(value, what)
    size = int(np.prod(shape))
    if array.shape != shape and not array.size == max(array.shape, default=1) == size:
        wanted = "one number" if size == 1 else f"{size} numbers, of shape {shape}"
        raise Misuse(
            f"{what} has the wrong shape: it is an array of shape {array.shape}, "
            f"but must be {wanted}"
        )
    return array.ravel()
