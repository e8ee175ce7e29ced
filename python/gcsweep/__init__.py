"""Run gcsweep from Python, on your own problems and solvers, and read its results."""

from ._binary import GcsweepError
from ._commands import Sweep, check, run
from ._minimize import least_squares, minimize
from ._minimum import Minimum
from ._results import Results, open

__all__ = [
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
