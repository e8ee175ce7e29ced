"""Answers the solver's requests by calling the functions that were given to `minimize`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ._binary import GcsweepError
from ._minimum import Minimum
from ._worker.arrays import as_flat, as_numbers, as_rows
from ._worker.errors import Misuse
from ._worker.hints import parameters_of
from ._worker.shapes import Shape


def texts(numbers: Any) -> list[str]:
    """Writes numbers as text, because JSON has no infinity or NaN."""
    return [repr(number) for number in np.ravel(numbers).astype(float).tolist()]


class Functions:
    def __init__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        model_gradient: Callable[..., Any] | None,
        model: Callable[..., Any] | None,
        callback: Callable[..., Any] | None,
        args: Any,
        has_residuals: bool = False,
    ) -> None:
        """With `has_residuals`, `fun` and `model` give those, and `model_gradient` a Jacobian."""
        self.has_residuals = has_residuals
        given = {"fun": fun, "model_gradient": model_gradient, "model": model, "callback": callback}
        self.named = {name: function for name, function in given.items() if function is not None}
        for name, function in (self.named | {"fun": fun}).items():
            if not callable(function):
                raise GcsweepError(f"`{name}` is {function!r:.60}; give a function")
        try:
            self.shape = Shape(x0, "`x0`")
        except Misuse:
            raise GcsweepError(f"`x0` is {x0!r:.60}; give an array of real numbers") from None
        self.start = self.shape.start
        if np.isnan(self.start).any():
            raise GcsweepError("`x0` has an entry that is NaN or masked; give a number for each")
        self.args = args if isinstance(args, tuple) else (args,)
        self.calls = 0

    def point(self, entries: list[str]) -> Any:
        return self.shape.shaped(np.array([float(entry) for entry in entries]))

    def step(self, step: dict[str, Any]) -> Minimum:
        return Minimum(x=self.point(step["x"]), fun=float(step["fun"]), nfev=step["nfev"])

    def answer(self, request: dict[str, Any]) -> Any:
        """Returns the numbers that the solver asked for, or None if the callback stops it."""
        name = request["ask"]
        if name == "callback":
            return [] if self.goes_on_after(self.step(request["step"])) else None
        self.calls += name == "fun"
        value = self.named[name](self.point(request["x"]), *self.args)
        shape = self.start.shape if name == "model_gradient" else ()
        if value is None and name != "fun":
            return [np.nan]
        try:
            if self.has_residuals and name == "model_gradient":
                return as_rows(value, self.start.size, "what `model_jacobian` returned")
            if self.has_residuals:
                return as_numbers(value, f"what `{name}` returned")
            return as_flat(value, shape, f"what `{name}` returned")
        except Misuse as misuse:
            raise GcsweepError(str(misuse)) from None

    def goes_on_after(self, step: Minimum) -> bool:
        callback = self.named.get("callback")
        try:
            if callback is not None and takes_a_result(callback):
                callback(intermediate_result=step)
            elif callback is not None:
                callback(step.x)
        except StopIteration:
            return False
        return True


def takes_a_result(callback: Callable[..., Any]) -> bool:
    """As in SciPy, a callback gets the whole result if its argument is `intermediate_result`."""
    try:
        return [each.name for each in parameters_of(callback)] == ["intermediate_result"]
    except (TypeError, ValueError):
        return False
