"""The result of `minimize` and `least_squares`."""

from __future__ import annotations

from typing import Any

try:
    from scipy.optimize import OptimizeResult as Entries
    from scipy.optimize import OptimizeWarning as START_WARNING
except ImportError:
    Entries = dict
    START_WARNING = UserWarning

SHOWN = ("message", "success", "reason", "cost", "fun", "x", "nfev", "nit")


class Minimum(Entries):
    """A dictionary whose entries are also attributes. With SciPy, it is an `OptimizeResult`.

    x, fun          the lowest point that was evaluated, in the shape of x0, and its value
    success         whether a test found no way down; `status` is then 0, and otherwise 1
    reason, message why it stopped, as a name and in words
    nfev, seconds   the calls to fun, and the time spent in them
    model_calls, model_seconds  the same for the model
    nit, history    the number of steps; the start and each step, with its own x, fun and nfev
    settings        the method and its keys in its last run, as a sweep's [[solver]] takes them
    cost_scale, x_scale  the units of f and of the unknowns in that run
    """

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        names = [name for name in SHOWN if name in self]
        if "message" not in self:
            return "Minimum(" + ", ".join(f"{name}={self[name]!r}" for name in names) + ")"
        lines = [f"{name:>7}: {self[name]}".replace("\n", "\n" + " " * 9) for name in names]
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))
