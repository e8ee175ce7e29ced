"""Whether a worker's copy of a notebook's class or function answers as the notebook's own does.

A worker imports every module afresh, so it lacks whatever the notebook has set inside one.
"""

from __future__ import annotations

import ast
import contextlib
import io
import itertools
import math
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from typing import Any
from unittest import mock

import numpy as np

from ._worker.channel import Message
from ._worker.errors import is_installed
from ._worker.serve import answers_for

Exchange = list[Message]
"""A request, and the worker's reply."""

# Only the start of a conversation is compared. A solver builds each point on the ones before, so
# a difference in rounding grows until it looks like a real one. The exact number is not critical.
MOST_EXCHANGES = 24
NUMERIC_FIELDS = ("start", "optimum", "optimal_cost", "value", "gradient", "x")
# The rounding of a sum depends on the number of threads, so numbers count as equal within this
# share of the largest. Double precision has 16 digits and single has 7, so these allow a long sum
# to lose 7 and 2 of them.
LAST_BITS = 1e-9
LAST_BITS_OF_SINGLE = 1e-5


class Replay:
    """A channel that makes the recorded requests again."""

    def __init__(self, requests: list[Message]) -> None:
        self.requests = iter(requests)
        self.replies: list[Message] = []

    def receive(self) -> Message:
        return next(self.requests, {"op": "end"})

    def send(self, fields: Message) -> None:
        self.replies.append(fields)


def own_replies(target: Any, requests: list[Message]) -> list[Message]:
    """Returns the replies that `target` gives in this process, up to its first exception.

    Exceptions are not compared, because those of a worker are reported in the sweep's rows.
    """
    replay = Replay(requests)
    role = "solver" if requests[0]["op"] == "solve" else "problem"
    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.dict(os.environ, GCSWEEP_SCRATCH=scratch),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(),
        contextlib.suppress(Exception),
    ):
        warnings.simplefilter("ignore")
        answers = answers_for(role, target, replay)
        while (request := replay.receive())["op"] != "end":
            replay.send(answers.answer(request))
    return replay.replies


def differ(first: list[Message], second: list[Message]) -> bool:
    for field in NUMERIC_FIELDS:
        ours, theirs = [], []
        for a, b in zip(first, second, strict=False):
            ours += np.array(a.get(field, []), float).ravel().tolist()
            theirs += np.array(b.get(field, []), float).ravel().tolist()
        finite = np.array([entry for entry in ours + theirs if math.isfinite(entry)])
        with np.errstate(over="ignore"):
            is_single = np.array_equal(finite, finite.astype(np.float32))
        allowed = (LAST_BITS_OF_SINGLE if is_single else LAST_BITS) * abs(finite).max(initial=0)
        if len(ours) != len(theirs) or not np.allclose(ours, theirs, 0, allowed, equal_nan=True):
            return True
    return False


def conversations(exchanges: list[Exchange]) -> list[list[Exchange]]:
    """Splits the exchanges into one list for each instance, or for each run of a solver."""
    found: list[list[Exchange]] = []
    for exchange in exchanges:
        if exchange[0]["op"] in ("instance", "solve"):
            found.append([])
        found[-1].append(exchange)
    return [each[:MOST_EXCHANGES] for each in found]


def answers_otherwise(target: Any, exchanges: list[Exchange]) -> bool:
    for conversation in conversations(exchanges):
        requests = [request for request, _ in conversation]
        ours = own_replies(target, requests)
        if differ(ours, [reply for _, reply in conversation]):
            # If two tries here differ too, the code is not repeatable and the worker is not to
            # blame. The sweep's own checks report that as a doubt.
            return not differ(ours, own_replies(target, requests))
    return False


def changed_constants() -> Iterator[str]:
    """Describes each constant in the user's modules whose value is not the one in its file."""
    for name, module in list(sys.modules.items()):
        path = getattr(module, "__dict__", {}).get("__file__")
        if name == "__main__" or not isinstance(path, str) or is_installed(path):
            continue
        statements = []
        with contextlib.suppress(OSError, SyntaxError, ValueError), open(path, "rb") as file:
            statements = ast.parse(file.read()).body
        for statement in statements:
            match statement:
                case ast.Assign(targets=[ast.Name(id=constant)], value=ast.Constant(value=written)):
                    now = vars(module).get(constant)
                    if isinstance(now, int | float | str) and now != written:
                        values = f"{now!r:.40} here, and {written!r:.40} in its file"
                        yield f"{name}.{constant} is {values}"


def likely_cause() -> str:
    jax = sys.modules.get("jax")
    if jax and jax.config.jax_enable_x64 and "JAX_ENABLE_X64" not in os.environ:
        return (
            "JAX's 64-bit mode is on here, but not in workers; "
            'set os.environ["JAX_ENABLE_X64"] = "1", which they inherit'
        )
    mend = "set that in the constructor, or in the module's file and restart"
    if constants := list(itertools.islice(changed_constants(), 3)):
        return f"Workers import modules afresh, and {'; '.join(constants)}; {mend}"
    return f"Workers import modules afresh, and lack what was set or edited in one since; {mend}"


def difference(targets: Mapping[str, Any], transcripts: Mapping[str, list[Exchange]]) -> str | None:
    """Returns a message with the likely cause if a target's answers differ from its worker's."""
    for name, target in targets.items():
        if answers_otherwise(target, transcripts.get(name, [])):
            return f"{name} gives other numbers in a worker than it does here. {likely_cause()}"
    return None
