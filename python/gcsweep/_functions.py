"""The model and the callback that were given to `minimize`, and the shapes of their numbers."""

from __future__ import annotations

import copy
import numbers
import time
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


def require_function(name: str, function: Any) -> None:
    if not callable(function):
        raise GcsweepError(f"`{name}` is {function!r:.60}; give a function")


def count(name: str, given: Any, least: int = 1) -> int:
    # The program takes no budget above 1e15, which is its GREATEST_BUDGET.
    if isinstance(given, numbers.Real) and least <= float(given) <= 1e15 and given % 1 == 0:
        return int(float(given))
    raise GcsweepError(f"`{name}` is {given!r:.60}; give a whole number from {least}")


class Functions:
    def __init__(
        self,
        x0: Any,
        model_gradient: Callable[..., Any] | None,
        model: Callable[..., Any] | None,
        callback: Callable[..., Any] | None,
        keys: dict[str, Any],
    ) -> None:
        """It takes `args`, `maxiter` and `disp` out of `keys`."""
        given = {"model_gradient": model_gradient, "model": model, "callback": callback}
        self.named = {name: function for name, function in given.items() if function is not None}
        for name, function in self.named.items():
            require_function(name, function)
        try:
            self.shape = Shape(x0, "`x0`")
        except Misuse:
            raise GcsweepError(f"`x0` is {x0!r:.60}; give an array of real numbers") from None
        self.start = self.shape.start
        if np.isnan(self.start).any():
            raise GcsweepError("`x0` has an entry that is NaN or masked; give a number for each")
        args = keys.pop("args", ())
        self.args = args if isinstance(args, tuple) else (args,)
        most = keys.pop("maxiter", None)
        self.most_steps = np.inf if most in (None, np.inf) else count("maxiter", most, least=0)
        self.displays = bool(keys.pop("disp", False))
        self.has_residuals = False
        self.steps = 0

    def anew(self, has_residuals: bool) -> Functions:
        """With `has_residuals`, f and `model` give those, and `model_gradient` a Jacobian."""
        functions = copy.copy(self)
        functions.has_residuals = has_residuals
        return functions

    def point(self, entries: list[str]) -> Any:
        return self.shape.shaped(np.array([float(entry) for entry in entries]))

    def step(self, step: dict[str, Any]) -> Minimum:
        return Minimum(x=self.point(step["x"]), fun=float(step["fun"]), nfev=step["nfev"])

    def call_model(self, name: str, x: list[str]) -> tuple[Any, float]:
        """Its numbers, and the seconds that it took."""
        point = self.point(x)
        began = time.perf_counter()
        value = self.named[name](point, *self.args)
        seconds = time.perf_counter() - began
        return [np.nan] if value is None else self.numbers(name, value), seconds

    def numbers(self, name: str, value: Any) -> Any:
        shape = self.start.shape if name == "model_gradient" else ()
        try:
            if self.has_residuals and name == "model_gradient":
                return as_rows(value, self.start.size, "what `model_jacobian` returned")
            if self.has_residuals:
                return as_numbers(value, f"what `{name}` returned")
            return as_flat(value, shape, f"what `{name}` returned")
        except Misuse as misuse:
            raise GcsweepError(str(misuse)) from None

    def stops_at(self, step: dict[str, Any]) -> bool:
        callback = self.named.get("callback")
        try:
            if callback is not None and takes_a_result(callback):
                callback(intermediate_result=self.step(step))
            elif callback is not None:
                callback(self.point(step["x"]))
        except StopIteration:
            return True
        self.steps += 1
        return self.steps >= self.most_steps

    def result(self, found: dict[str, Any]) -> Minimum:
        result = Minimum(
            found,
            x=self.point(found["x"]),
            x_scale=self.point(found["x_scale"]),
            fun=float(found["fun"]),
            status=int(not found["success"]),
            nit=max(len(found["history"]) - 1, 0),
            history=[self.step(step) for step in found["history"]],
        )
        if result.reason in ("stopped", "budget") and self.steps >= self.most_steps:
            message = "`maxiter` is used up; raise it, or go on from this x"
            result.update(reason="budget", message=message)
        residuals, jac = (np.array(result.pop(name), float) for name in ("residuals", "jacobian"))
        if self.has_residuals:
            jacobian = jac.reshape(len(residuals), -1) if jac.size else None
            grad = None if jacobian is None else jacobian.T @ residuals
            result.update(cost=result.fun / 2, fun=residuals, jac=jacobian, grad=grad)
        return result


def takes_a_result(callback: Callable[..., Any]) -> bool:
    """As in SciPy, a callback gets the whole result if its argument is `intermediate_result`."""
    try:
        return [each.name for each in parameters_of(callback)] == ["intermediate_result"]
    except (TypeError, ValueError):
        return False
