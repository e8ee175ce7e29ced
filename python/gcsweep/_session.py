"""One search in the gcsweep program, which asks for values and gets them as lines of JSON."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import tempfile
import weakref
from typing import IO, Any

from . import _binary
from ._functions import Functions, texts
from ._minimum import Minimum


class Session:
    def __init__(self, task: dict[str, Any], functions: Functions) -> None:
        self.functions = functions
        # The last line that was a result. Only a task that is by hand gets one before its end.
        self.found: dict[str, Any] | None = None
        self.messages = tempfile.TemporaryFile("a+", encoding="utf-8", errors="replace")
        self.relayed = 0
        # If the model raises, its request is served again by the next call.
        self.unanswered = ""
        self.solver = subprocess.Popen(
            [_binary.program(), "minimize"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.messages,
            env=_binary.environment(),
            encoding="utf-8",
            # Ctrl-C is for this process, which then asks the solver for its best point.
            start_new_session=True,
            creationflags=_binary.OWN_GROUP,
        )
        self.close = weakref.finalize(self, end, self.solver, self.messages, os.getpid())
        send(self.solver.stdin, task)

    def next_points(self) -> list[Any] | None:
        """Serves the model and the callback until f is wanted. None once the search has ended."""
        assert self.solver.stdout
        while line := self.unanswered or self.solver.stdout.readline():
            self.unanswered = line
            request = json.loads(line)
            if "ask" not in request:
                self.found = request
                self.finish()
                return None
            if request["ask"] == "fun":
                return [self.functions.point(x) for x in request["points"]]
            if request["ask"] == "so_far":
                self.found = request["result"]
                self.answer([])
            elif request["ask"] == "callback" and self.functions.stops_at(request["step"]):
                self.answer(None)
            elif request["ask"] == "callback":
                self.answer([])
            else:
                numbers, seconds = self.functions.call_model(request["ask"], request["x"])
                self.answer([numbers], seconds)
        message = _binary.error_in(self.finish())
        status = self.solver.returncode
        raise _binary.GcsweepError(message or f"gcsweep ended with status {status}", status)

    def answer(self, rows: list[Any] | None, seconds: float = 0.0) -> None:
        """None stops the search."""
        self.unanswered = ""
        send(self.solver.stdin, None if rows is None else [[texts(row) for row in rows], seconds])

    def relay(self) -> dict[str, str]:
        """Prints the program's new warnings, and returns its last message of each kind."""
        self.messages.seek(self.relayed)
        lines = self.messages.readlines()
        self.relayed = self.messages.tell()
        return _binary.relay(lines, progress=False)

    def finish(self) -> dict[str, str]:
        self.solver.wait()
        said = self.relay()
        self.close()
        return said

    def stop(self) -> None:
        """Ends a search that is under way, and keeps its result."""
        if lines := self.close():
            with contextlib.suppress(ValueError):
                last = json.loads(lines[-1])
                self.found = self.found if "ask" in last else last

    @property
    def result(self) -> Minimum | None:
        return None if self.found is None else self.functions.result(self.found)


def send(pipe: IO[str] | None, message: Any) -> None:
    # The write fails if the solver has exited. Its own message is then raised at the next read.
    with contextlib.suppress(OSError):
        print(json.dumps(message), file=pipe, flush=True)


def end(solver: subprocess.Popen[str], messages: IO[str], owner: int) -> list[str]:
    """Stops the solver, and returns the lines that it has still printed."""
    if os.getpid() != owner:
        return []
    assert solver.stdin and solver.stdout
    # Closing the pipe is not enough, because a child that `fun` has forked may still hold it open.
    send(solver.stdin, None)
    with contextlib.suppress(OSError):
        solver.stdin.close()
    with messages, solver.stdout:
        lines = solver.stdout.readlines()
    solver.wait()
    return lines
