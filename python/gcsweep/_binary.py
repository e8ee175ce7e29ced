"""Finding the gcsweep program, and running it with progress and Ctrl-C."""

from __future__ import annotations

import contextlib
import importlib.metadata
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from typing import NamedTuple

PROGRESS = re.compile(r"\d+/\d+ runs, ")
INTERRUPTED = 130


class GcsweepError(RuntimeError):
    """gcsweep refused its input (`status` 2), or could not finish (3)."""

    def __init__(self, message: str, status: int = 2) -> None:
        super().__init__(message)
        self.status = status


def program() -> str:
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("gcsweep") or []:
            if file.name in ("gcsweep", "gcsweep.exe") and os.path.isfile(str(file.locate())):
                return os.path.abspath(str(file.locate()))
    if found := shutil.which("gcsweep"):
        return found
    raise GcsweepError("the gcsweep program is missing; install the package again with pip")


def environment() -> dict[str, str]:
    """Workers use this interpreter and import what it can, unless the user has chosen another."""
    variables = os.environ | {"GCSWEEP_PROGRESS_LINES": "1"}
    if not variables.get("GCSWEEP_PYTHON"):
        variables["GCSWEEP_PYTHON"] = sys.executable
        variables["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    return variables


class Reply(NamedTuple):
    passed: bool
    output: str
    last_note: str


def relay(lines: Iterable[str], progress: bool) -> str:
    """Passes notes and warnings on, with progress drawn over itself.

    Returns the error, or else the last note.
    """
    error, note, width = "", "", 0
    for line in lines:
        if error or line.startswith("error: "):
            error += line.removeprefix("error: ")
        elif not PROGRESS.match(line):
            note = line
            if progress or line.startswith("warning"):
                print("\n" * bool(width) + line, end="", file=sys.stderr, flush=True)
                width = 0
        elif progress:
            print("\r" + line.rstrip().ljust(width), end="", file=sys.stderr, flush=True)
            width = len(line)
    print("\n" * bool(width), end="", file=sys.stderr)
    return (error or note).strip()


def call(*words: object, text: str = "", progress: bool = False) -> Reply:
    """`text` is the standard input."""
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as output:
        given.write(text.encode())
        given.seek(0)
        with subprocess.Popen(
            [program(), *map(str, words)],
            stdin=given,
            stdout=output,
            stderr=subprocess.PIPE,
            env=environment(),
            encoding="utf-8",
            errors="replace",
        ) as process:
            assert process.stderr
            try:
                said = relay(process.stderr, progress)
            except BaseException:
                # It saves its finished runs before it ends.
                process.send_signal(signal.SIGINT)
                print("\n" + relay(process.stderr, False), file=sys.stderr)
                process.wait()
                raise
        if process.returncode == INTERRUPTED:
            raise KeyboardInterrupt(said)
        if process.returncode not in (0, 1):
            status = process.returncode
            raise GcsweepError(said if status > 0 else f"gcsweep got signal {-status}", status)
        output.seek(0)
        return Reply(process.returncode == 0, output.read().decode(), said)
