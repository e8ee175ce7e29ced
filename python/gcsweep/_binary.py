"""Finding the gcsweep program, and running it with progress and Ctrl-C."""

from __future__ import annotations

import contextlib
import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

# The program exits with this status when Ctrl-C has stopped it.
INTERRUPTED = 130
# This flag keeps Ctrl-C from reaching a child on Windows. Elsewhere, `start_new_session` does that.
OWN_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
ERROR_KINDS = ("input", "no-claims", "work", "interrupted")
# A log gets a line of progress this often, as it does from the program itself.
LOG_GAP_SECONDS = 30


class GcsweepError(RuntimeError):
    """gcsweep refused its input (`status` 2), or could not finish (3)."""

    def __init__(self, message: str, status: int = 2) -> None:
        super().__init__(message)
        self.status = status


class NoClaims(GcsweepError):
    """The sweep makes no claims, so it has no verdicts."""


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
    variables = os.environ | {"GCSWEEP_MESSAGES": "json"}
    if not variables.get("GCSWEEP_PYTHON"):
        variables["GCSWEEP_PYTHON"] = sys.executable
        variables["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    return variables


class Reply(NamedTuple):
    passed: bool
    output: str
    folder: str | None


def parse(line: str) -> tuple[str, str]:
    """Returns a message's kind and text. A line that is not JSON, as from a crash, is "other"."""
    try:
        message = json.loads(line)
        return message["kind"], message["text"]
    except (ValueError, TypeError, KeyError):
        return "other", line.rstrip()


def can_redraw(stream: object) -> bool:
    """Whether a line can overwrite the last, as in a terminal or a notebook but not in a log."""
    is_notebook = any(kind.__module__.startswith("ipykernel") for kind in type(stream).__mro__)
    return is_notebook or bool(getattr(stream, "isatty", bool)())


def relay(lines: Iterable[str], progress: bool) -> dict[str, str]:
    """Prints the program's notes, warnings and progress. Returns the last text of each kind."""
    said: dict[str, str] = {}
    width = 0
    is_watched = can_redraw(sys.stderr)
    last_line = time.monotonic()
    for kind, text in map(parse, lines):
        said[kind] = text
        if kind == "progress" and progress and not is_watched:
            if time.monotonic() - last_line >= LOG_GAP_SECONDS:
                print(text, file=sys.stderr, flush=True)
                last_line = time.monotonic()
        elif kind == "progress" and progress:
            print("\r" + text.ljust(width), end="", file=sys.stderr, flush=True)
            width = len(text)
        elif kind in ("warning", "other") or (kind == "note" and progress):
            prefix = "warning: " if kind == "warning" else ""
            print("\n" * bool(width) + prefix + text, file=sys.stderr, flush=True)
            width = 0
    print("\n" * bool(width), end="", file=sys.stderr)
    return said


def error_in(said: dict[str, str]) -> str:
    return next((said[kind] for kind in (*ERROR_KINDS, "other") if kind in said), "")


def call(*words: object, text: str = "", progress: bool = False) -> Reply:
    """Runs the program with the arguments `words`, and with `text` as its standard input."""
    with (
        tempfile.TemporaryFile() as given,
        tempfile.TemporaryFile() as output,
        tempfile.TemporaryDirectory() as scratch,
    ):
        stop_file = Path(scratch, "stop").absolute()
        given.write(text.encode())
        given.seek(0)
        with subprocess.Popen(
            [program(), *map(str, words)],
            stdin=given,
            stdout=output,
            stderr=subprocess.PIPE,
            env=environment() | {"GCSWEEP_STOP_FILE": str(stop_file)},
            encoding="utf-8",
            errors="replace",
        ) as process:
            assert process.stderr
            try:
                said = relay(process.stderr, progress)
            except BaseException:
                # The file asks the program to stop. Waiting lets it save its finished runs.
                stop_file.touch()
                print("\n" + error_in(relay(process.stderr, False)), file=sys.stderr)
                process.wait()
                raise
        status = process.returncode
        if status == INTERRUPTED:
            raise KeyboardInterrupt(error_in(said))
        if status < 0:
            raise GcsweepError(f"gcsweep got signal {-status}", status)
        if status > 1:
            raise (NoClaims if "no-claims" in said else GcsweepError)(error_in(said), status)
        output.seek(0)
        return Reply(status == 0, output.read().decode(), said.get("folder"))
