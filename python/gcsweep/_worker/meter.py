"""Runs a user's solver, and gives it the meter through which it calls the problem."""

from __future__ import annotations

import dis
import inspect
import os
from typing import Any

import numpy as np

from .arrays import as_flat
from .channel import Channel, Message, portables
from .errors import place_of, without_partial
from .keywords import Keywords

USAGE = "def solver(meter, rng, step=0.1)"
# A solver with a bare `except` can catch `Halt` and call the meter for ever, so the worker exits
# after this many such calls. That leaves room for a solver that makes a few as it cleans up.
MOST_CALLS_AFTER_HALT = 100


class Halt(BaseException):
    """The run is over. `except Exception` does not catch it."""


class Meter:
    """A solver's only way to the problem."""

    def __init__(self, channel: Channel, start: list[float], bounds: Any = None) -> None:
        self.start = np.array(start, float)
        self.dimension = len(start)
        # Each row is (low, high), with infinity for no bound. It is None for an unbounded problem.
        self.bounds = None if bounds is None else np.array(bounds, float)
        self._channel = channel
        self._calls_after_halt = 0

    def value(self, x: Any) -> float:
        """f(x), for one evaluation. Outside the bounds it is infinite."""
        return float(self._call("value", x))

    def gradient(self, x: Any) -> Any:
        """A measured gradient, at the price of the sweep's `gradient` key."""
        return np.array(self._call("gradient", x), float)

    def model_gradient(self, x: Any) -> Any:
        """Free; None where the model is undefined."""
        gradient = self._call("model_gradient", x)
        return None if gradient is None else np.array(gradient, float)

    def model_value(self, x: Any) -> float | None:
        """Free; None where the model is undefined, or if the problem does not give it."""
        value = self._call("model_value", x)
        return None if value is None else float(value)

    def residuals(self, x: Any) -> Any:
        """The vector whose sum of squares is f(x). It is the same call as `value(x)`."""
        return np.array(self._call("residuals", x), float)

    def jacobian(self, x: Any) -> Any:
        """Their measured Jacobian, with a row for each, at the price of a gradient."""
        return np.array(self._call("jacobian", x), float).reshape(-1, self.dimension)

    def model_residuals(self, x: Any) -> Any:
        """Free; None where the model is undefined, or if the problem does not give them."""
        residuals = self._call("model_residuals", x)
        return None if residuals is None else np.array(residuals, float)

    def model_jacobian(self, x: Any) -> Any:
        """Free; it comes from differences if the problem does not give it."""
        entries = self._call("model_jacobian", x)
        return None if entries is None else np.array(entries, float).reshape(-1, self.dimension)

    def _call(self, name: str, x: Any) -> Any:
        if not self._calls_after_halt:
            point = as_flat(x, (self.dimension,), f"the point given to meter.{name}")
            self._channel.send({"call": name, "x": portables(point)})
            answer = self._channel.receive()
            if answer["op"] in ("number", "vector"):
                return answer["value"]
        self._calls_after_halt += 1
        if self._calls_after_halt > MOST_CALLS_AFTER_HALT:
            os._exit(0)
        raise Halt


def may_draw(solver: Any) -> bool:
    """Whether the solver may draw random numbers. It cannot if its code never mentions `rng`."""
    function = without_partial(solver)
    if not inspect.isfunction(function) or function.__code__.co_argcount < 2:
        return True
    code = function.__code__
    name = "rng" if "rng" in code.co_varnames else code.co_varnames[1]
    # From Python 3.13, one instruction may load two variables, and its operand is then a tuple.
    operands = [instruction.argval for instruction in dis.get_instructions(code)]
    return any(name in (each if isinstance(each, tuple) else (each,)) for each in operands)


class Solvers:
    def __init__(self, target: Any, channel: Channel) -> None:
        self.keywords = Keywords(target, 2, USAGE)
        self.channel = channel

    def about(self) -> Message:
        target = self.keywords.target
        traits = {
            "draws": may_draw(target),
            "needs_residuals": getattr(target, "needs_residuals", 0),
        }
        return {
            **self.keywords.about(),
            "has": [name for name, holds in traits.items() if holds],
            "lines": {"solve": place_of(target)},
        }

    def answer(self, request: Message) -> Message:
        meter = Meter(self.channel, request["start"], request.get("bounds"))
        try:
            self.keywords.call(meter, seed=request["seed"], settings=request["settings"])
        except Halt:
            pass
        return {}
