"""Run gcsweep from Python, on your own problems and solvers, and read its results."""

from ._binary import GcsweepError
from ._commands import Sweep, check, run
from ._results import Results, open

__all__ = ["GcsweepError", "Results", "Sweep", "check", "open", "run"]
