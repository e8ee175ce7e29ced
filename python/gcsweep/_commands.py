"""`run` and `check`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

from . import _binary, _notebook
from ._results import Results

Sweep = str | os.PathLike[str] | Mapping[str, Any]
"""A sweep file, a result folder to resume, or what a sweep file holds as a dictionary."""


def given(sweep: Sweep) -> tuple[str, str]:
    """The program's argument, and its standard input."""
    if isinstance(sweep, Mapping):
        return "-", _notebook.as_toml(sweep)
    return os.path.abspath(os.path.expanduser(sweep)), ""


def run(
    sweep: Sweep,
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Run or resume a sweep into the folder `out`, by default results/NAME.

    In a dictionary, a class can stand as a `family` and a function as a `method`. Ctrl-C saves
    the finished runs, and the same call resumes. `overwrite` deletes the folder's results first.
    """
    path, text = given(sweep)
    folder = None if out is None else os.path.expanduser(out)
    options = {"out": folder, "seed": seed, "threads": threads}
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    flags += ["--overwrite"] * overwrite
    reply = _binary.call("run", path, *flags, text=text, progress=progress)
    return Results(folder or re.findall("tables are in (.*?); next: ", reply.last_note)[0])


def check(sweep: Sweep) -> bool:
    """Try a sweep's problems and solvers with a few calls, and print what is found."""
    path, text = given(sweep)
    reply = _binary.call("check", path, text=text)
    print(reply.output, end="")
    return reply.passed
