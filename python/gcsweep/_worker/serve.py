"""A worker's life: load the code, say what it offers, and answer until the input ends."""

from __future__ import annotations

import faulthandler
import signal
import traceback
import types
from typing import Any

from .channel import Channel, Message, Pipes
from .errors import Misuse, describe
from .meter import Solvers
from .problems import Problems
from .sources import Imports, ignore_cached_bytecode, load, version_of


class Reporting:
    """A channel that adds the newly loaded files to each reply, so gcsweep can watch for edits."""

    def __init__(self, pipes: Pipes, imports: Imports) -> None:
        self.receive = pipes.receive
        self.pipes = pipes
        self.imports = imports

    def send(self, fields: Message) -> None:
        if self.imports.unreported:
            fields = {**fields, "files": self.imports.report()}
        self.pipes.send(fields)


def find(module: types.ModuleType, place: str, name: str) -> Any:
    if callable(target := getattr(module, name, None)):
        return target
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
    raise Misuse(f"{place} has no class or function `{name}`; it has: {', '.join(own)}")


def answers_for(role: str, target: Any, channel: Channel) -> Problems | Solvers:
    return Problems(target) if role == "problem" else Solvers(target, channel)


def serve(role: str, place: str, object: str, source: str | None) -> None:
    channel = Reporting(Pipes(), Imports(place))
    ignore_cached_bytecode()
    faulthandler.enable()
    if hasattr(signal, "SIGUSR1"):
        # gcsweep sends this to a worker that hangs, to learn where.
        faulthandler.register(signal.SIGUSR1, all_threads=False, chain=True)
    try:
        module = load(place, source)
        target = find(module, place, object)
        answers = answers_for(role, target, channel)
        version = version_of(target, object, module, source)
        channel.send({"about": {**answers.about(), "version": version}})
        while (request := channel.receive())["op"] != "end":
            channel.send(answers.answer(request))
    except BaseException as error:
        if not isinstance(error, Misuse):
            traceback.print_exc()
        channel.send({"error": describe(error)})
