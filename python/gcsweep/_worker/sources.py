"""Loading a user's code, and telling which version of it that is."""

from __future__ import annotations

import hashlib
import importlib
import importlib.machinery
import importlib.metadata
import inspect
import linecache
import os
import sys
import time
import types
from typing import Any

from .errors import is_installed


def load(place: str, source: str | None) -> types.ModuleType:
    if source is None:
        return importlib.import_module(place)
    path = place if place.startswith("<") else os.path.abspath(place)
    name = os.path.splitext(os.path.basename(place))[0]
    module = types.ModuleType(f"gcsweep_{name}" if name in sys.modules else name)
    module.__file__ = path
    sys.modules[module.__name__] = module
    sys.path.insert(0, os.path.dirname(path))
    # The text is the one that the results record, which the file may no longer hold.
    linecache.cache[path] = (len(source), None, source.splitlines(True), path)
    exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
    return module


def version_of(target: Any, name: str, module: types.ModuleType, source: str | None) -> str:
    if source is None:
        files = {getattr(owner, "__file__", None) for owner in (module, inspect.getmodule(target))}
        content = b"".join(open(file, "rb").read() for file in sorted(filter(None, files)))
    else:
        content = vars(module).get("__gcsweep_version__", {}).get(name, source).encode()
    # The ready methods share a file, so each says for itself when its results change.
    is_ready = str(vars(module).get("__file__")).startswith("<gcsweep")
    versions = [target.revision if is_ready else hashlib.sha256(content).hexdigest()]
    for package in getattr(target, "requires", ()):
        importlib.import_module(package)
        versions.append(importlib.metadata.version(package))
    return " ".join(versions)


def ignore_cached_bytecode() -> None:
    """Python takes a module for unchanged if its size is, and its time to the second."""
    loader = importlib.machinery.SourceFileLoader
    cached = loader.get_code

    def get_code(self: Any, name: str) -> Any:
        if is_installed(self.path):
            return cached(self, name)
        return self.source_to_code(self.get_data(self.path), self.path)

    loader.get_code = get_code  # type: ignore[method-assign, assignment]


class Imports:
    """Notes each file of code that the process runs, whenever and however it is loaded."""

    def __init__(self, script: str) -> None:
        self.began = time.time()
        self.seen = {os.path.abspath(script)}
        self.unreported: list[str] = []
        sys.addaudithook(self.hear)

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec":
            path = getattr(arguments[0], "co_filename", None)
        elif event == "import":
            path = arguments[1]
        elif event == "ctypes.dlopen":
            path = arguments[0]
        else:
            return
        if not isinstance(path, str | os.PathLike):
            return
        path = os.path.abspath(path)
        if path not in self.seen and not is_installed(path) and os.path.isfile(path):
            self.seen.add(path)
            # Code that the program generates follows from the code that generates it.
            if not self.began - 0.01 <= os.path.getmtime(path) <= time.time():
                self.unreported.append(path)

    def report(self) -> dict[str, str]:
        """The new files, each under the name of its module if it has one."""
        modules = [m for m in list(sys.modules.values()) if type(m) is types.ModuleType]
        names = {vars(module).get("__file__"): module.__name__ for module in modules}
        files = {names.get(path, path): path for path in self.unreported}
        self.unreported.clear()
        return {name: path for name, path in files.items() if name.split(".")[0] != "gcsweep"}
