"""`run` and `check`."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

from . import _binary, _notebook, _rehearsal
from ._results import Results

Sweep = str | os.PathLike[str] | Mapping[str, Any]
"""A sweep file, a result folder to resume, or what a sweep file holds as a dictionary."""


class Given:
    """A sweep in the form that the program takes: a path, or "-" and the text of a sweep file."""

    def __init__(self, sweep: Sweep) -> None:
        self.text = ""
        self.objects: dict[str, Any] = {}
        if isinstance(sweep, Mapping):
            self.path = "-"
            self.text, self.objects = _notebook.as_toml(sweep)
        else:
            self.path = os.path.abspath(os.path.expanduser(sweep))

    def difference_in_workers(self) -> str | None:
        """Returns a message if the sweep's code gives other numbers in a worker than here."""
        if not self.objects:
            return None
        transcripts = json.loads(_binary.call("rehearse", self.path, text=self.text).output)
        with _notebook.without_counting_as_edits(self.objects.values()):
            return _rehearsal.difference(self.objects, transcripts)


def run(
    sweep: Sweep,
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    reuse_calls: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Results:
    """Run or resume a sweep into the folder `out`, by default results/NAME.

    In a dictionary, a class can stand as a `family` and a function as a `method`. Ctrl-C saves
    the finished runs, and the same call resumes. `overwrite` deletes the folder's results first.
    `reuse_calls` is another folder of the same code, whose calls to f are not made again.
    """
    given = Given(sweep)
    if difference := given.difference_in_workers():
        raise _binary.GcsweepError(difference)
    folder, other = (path and os.path.expanduser(path) for path in (out, reuse_calls))
    options = {"out": folder, "seed": seed, "threads": threads, "reuse-calls": other}
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    flags += ["--overwrite"] * overwrite
    reply = _binary.call("run", given.path, *flags, text=given.text, progress=progress)
    assert reply.folder is not None
    return Results(reply.folder)


def check(sweep: Sweep, *, threads: int | None = None, pilot: bool = False) -> bool:
    """Try a sweep's problems and solvers with a few calls, and print what is found.

    `pilot` also runs a little of everything, and foretells how long the whole sweep takes.
    """
    given = Given(sweep)
    if difference := given.difference_in_workers():
        print(f"FAIL  {difference}")
        return False
    flags = [f"--threads={threads}"] * (threads is not None) + ["--pilot"] * pilot
    reply = _binary.call("check", given.path, *flags, text=given.text, progress=pilot)
    print(reply.output, end="")
    return reply.passed
