"""The result of `minimize` and `least_squares`."""

from __future__ import annotations

from typing import Any

SHOWN = ("message", "success", "cost", "fun", "x", "nfev", "nit")


class Minimum(dict[str, Any]):
    """A dictionary whose entries are also attributes, as SciPy's results are.

    x, fun     the lowest point that was evaluated, in the shape of x0, and its value
    success    whether progress ended where f is level; `status` is then 0, and otherwise 1
    message    why it stopped
    nfev, nit  the calls to fun, and the steps
    history    the start and each step, with its own x, fun and nfev
    settings   the method and its keys, as a sweep's [[solver]] takes them
    cost_scale the power of two by which the solver saw f multiplied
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
