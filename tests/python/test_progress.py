"""Progress as the package relays it, to a log and to a screen."""

import io
import json
import sys

import pytest
from gcsweep import _binary


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def relayed(monkeypatch, stream):
    """What two minutes of progress, at four messages a second, leave on the stream."""
    clock = [0.0]

    def messages():
        for tick in range(1, 481):
            clock[0] = tick / 4
            yield json.dumps({"kind": "progress", "text": f"{tick} runs"})
        yield json.dumps({"kind": "warning", "text": "late"})

    with monkeypatch.context() as patch:
        patch.setattr(_binary.time, "monotonic", lambda: clock[0])
        patch.setattr(sys, "stderr", stream)
        _binary.relay(messages(), progress=True)
    return stream.getvalue()


def test_a_log_gets_two_whole_lines_a_minute(monkeypatch):
    log = relayed(monkeypatch, io.StringIO())
    assert log == "120 runs\n240 runs\n360 runs\n480 runs\nwarning: late\n"


@pytest.mark.parametrize("screen", [Terminal, Notebook])
def test_a_screen_gets_every_line_over_the_last(monkeypatch, screen):
    shown = relayed(monkeypatch, screen())
    assert shown.count("\r") == 480 and shown.endswith("\r480 runs\nwarning: late\n")
