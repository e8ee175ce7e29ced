"""Turns a problem's `bounds` and `x_scale` into plain lists. gcsweep checks their values."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import real_array, unmasked
from .channel import portables

# This is sent for a member whose form is unknown. The class may use the name for something else.
OTHER = "other"


def member(problem: Any, name: str) -> Any:
    try:
        return getattr(problem, name, None)
    except Exception:
        return OTHER


def pairs_of(bounds: Any, start: Any) -> Any:
    """An array with a row (low, high) for each pair; None if `bounds` is not made of pairs."""
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            # In SciPy's `Bounds`, one number can be the bound of every unknown.
            ends = [np.ravel(unmasked(end)) for end in (bounds.lb, bounds.ub)]
            bounds = np.column_stack([e.repeat(start.size) if e.size == 1 else e for e in ends])
        table = np.array(unmasked(bounds), object)
        if table.shape[-1:] != (2,) or (table.ndim == 1 and start.size > 1):
            return None
        rows = table.reshape(-1, 2)
    except Exception:
        return None
    return real_array([[-np.inf if a is None else a, np.inf if b is None else b] for a, b in rows])


class Domain:
    def __init__(self, problem: Any, start: Any) -> None:
        self.fields: dict[str, Any] = {}
        self.pairs = None
        if (bounds := member(problem, "bounds")) is not None:
            self.pairs = pairs = pairs_of(bounds, start)
            self.fields["bounds"] = OTHER if pairs is None else [portables(row) for row in pairs]
        if isinstance(scale := member(problem, "x_scale"), str):
            self.fields["x_scale"] = scale
        elif scale is not None:
            sizes = real_array(scale)
            is_list = sizes is not None and (sizes.ndim > 0 or start.size == 1)
            self.fields["x_scale"] = portables(sizes.ravel()) if is_list else OTHER

    def within(self, x: Any) -> Any:
        """The nearest flat point that the bounds allow."""
        if self.pairs is None or len(self.pairs) != len(x):
            return x
        return np.clip(x, *self.pairs.T)
