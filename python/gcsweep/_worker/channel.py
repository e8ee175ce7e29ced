"""The lines of JSON between a worker and gcsweep."""

from __future__ import annotations

import json
import math
import os
import select
import sys
import time
from typing import Any, Protocol

Message = dict[str, Any]
# Waking a sleeping process is much of the cost of a cheap call. So if the last request came within
# this many seconds, the worker polls that long for the next. It is about ten times what gcsweep
# adds to a call (see benches/overhead.py), and it bounds the time that one poll can waste.
QUICK = 4e-4


class Channel(Protocol):
    def receive(self) -> Message: ...

    def send(self, fields: Message) -> None: ...


class Pipes:
    """The pipes to gcsweep, moved to where nothing that Python or C prints or reads can reach."""

    def __init__(self) -> None:
        self.requests = open(os.dup(0), "rb")
        self.replies = open(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self.decode = json.JSONDecoder().raw_decode
        self.encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
        self.was_quick = False
        self.poller = select.poll() if sys.platform == "linux" else None
        if self.poller:
            self.poller.register(self.requests, select.POLLIN)

    def receive(self) -> Message:
        deadline = time.monotonic() + QUICK
        if self.was_quick and self.poller:
            while not self.poller.poll(0) and time.monotonic() < deadline:
                os.sched_yield()
        line = self.requests.readline()
        self.was_quick = time.monotonic() < deadline
        return self.decode(line.decode())[0] if line else {"op": "end"}

    def send(self, fields: Message) -> None:
        # Most replies are one number, which is quicker to format without the JSON encoder.
        if len(fields) == 1 and type(value := fields.get("value")) is float:
            self.replies.write(b'{"gcsweep":1,"value":%a}\n' % value)
        else:
            self.replies.write(self.encode({"gcsweep": 1, **fields}).encode() + b"\n")
        self.replies.flush()


def portable(number: float) -> float | str:
    return number if math.isfinite(number) else repr(number)


def portables(array: Any) -> list[float | str]:
    entries: list[Any] = array.tolist()
    return entries if math.isfinite(sum(entries)) else [portable(entry) for entry in entries]
