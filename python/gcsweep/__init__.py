"""Run gcsweep from Python, on your own problems and solvers, and read its results."""

import importlib
from typing import TYPE_CHECKING, Any

from ._binary import GcsweepError
from ._commands import Sweep, check, run
from ._results import Results, open

if TYPE_CHECKING:
    from ._experiment import Experiment
    from ._minimize import least_squares, minimize
    from ._minimum import Minimum

# These import SciPy, which takes long, and every worker of a sweep may import this package.
_LAZY = {
    "Experiment": "._experiment",
    "Minimum": "._minimum",
    "least_squares": "._minimize",
    "minimize": "._minimize",
}

__all__ = [
    "Experiment",
    "GcsweepError",
    "Minimum",
    "Results",
    "Sweep",
    "check",
    "least_squares",
    "minimize",
    "open",
    "run",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'gcsweep' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
