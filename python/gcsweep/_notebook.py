"""A dictionary as a sweep file, with the classes and functions in it stored in its `[code]`."""

from __future__ import annotations

import base64
import contextlib
import enum
import functools
import io
import itertools
import linecache
import marshal
import os
import re
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ForwardRef, NewType

import cloudpickle
import tomli_w

from ._binary import GcsweepError
from ._fingerprint import LAZY_ANNOTATIONS, Fingerprint, is_annotator, is_importable, is_own_cache
from ._worker.errors import without_partial
from ._worker.hints import annotations_of

PLACE = "notebook"
LOADER = """\
import base64, linecache, pickle
__gcsweep_version__ = {versions!r}
for name, lines in {cells!r}.items():
    linecache.cache[name] = (0, None, lines, name)
def __getattr__(name, stored={pickles!r}):
    if name not in stored:
        raise AttributeError(name)
    try:
        return pickle.loads(base64.b64decode(stored[name]))
    except AttributeError as cause:
        raise RuntimeError(f"it cannot leave the notebook ({{cause}}); move it to a file")
"""
# A rehearsal calls the notebook's code, which can change its fingerprint, as by filling a cache.
# This maps each such fingerprint to the one from before the rehearsal.
BEFORE_REHEARSAL: dict[str, str] = {}


def digest_of(fingerprint: Fingerprint) -> str:
    return BEFORE_REHEARSAL.get(fingerprint.digest, fingerprint.digest)


@contextlib.contextmanager
def without_counting_as_edits(targets: Iterable[Any]) -> Iterator[None]:
    """Keeps the digests of `targets` the same if the block changes their state, as in a counter."""
    before = [(each, digest_of(Fingerprint(each))) for each in targets if not is_importable(each)]
    try:
        yield
    finally:
        for target, digest in before:
            # The target may now hold something that cannot be pickled. The next sweep reports that.
            with contextlib.suppress(Exception):
                BEFORE_REHEARSAL.setdefault(Fingerprint(target).digest, digest)


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle would drop the name of the cell, by which an error finds its line.
        if isinstance(value, types.CodeType):
            return marshal.loads, (marshal.dumps(value),)
        if is_own_cache(value):
            return functools.lru_cache, (value.__wrapped__,)
        # These pickle by names that a worker lacks, or with a bound that may be undefined.
        if type(value).__module__ == "typing" and not is_importable(value, "__name__"):
            match type(value).__name__:
                case "NewType":
                    return NewType, (value.__name__, value.__supertype__)
                case "TypeVar" | "ParamSpec" | "TypeVarTuple":
                    return type(value), (value.__name__,)
                case "TypeAliasType":
                    # Its value may be undefined, or hold the alias itself.
                    return type(value), (value.__name__, Any)
        if sys.version_info >= (3, 14):
            return self.with_evaluated_annotations(value)
        return super().reducer_override(value)

    def with_evaluated_annotations(self, value: Any) -> Any:
        """cloudpickle drops a class's lazy annotations, and fails on an undefined name in any."""
        if isinstance(value, ForwardRef):
            # It holds all the globals of the notebook.
            return ForwardRef, (value.__forward_arg__,)
        if is_annotator(value):
            return type(None), ()
        if is_importable(value):
            return super().reducer_override(value)
        if isinstance(value, types.FunctionType) and (lazy := getattr(value, "__annotate__", None)):
            value.__annotations__ = annotations_of(value)
            try:
                return super().reducer_override(value)
            finally:
                value.__annotate__ = lazy  # type: ignore[attr-defined]
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            members, _ = reduced[2]
            for name in LAZY_ANNOTATIONS:
                members.pop(name, None)
            members["__annotations__"] = annotations_of(value)
        return reduced


class Objects:
    """Gives each class or function the name that stands for it in the sweep."""

    def __init__(self) -> None:
        # A worker cannot import these objects, so they are pickled into the sweep.
        self.stored: dict[str, Any] = {}
        # This holds every object, pickled or not, under its name in the sweep.
        self.named: dict[str, Any] = {}

    def name(self, target: Any) -> str:
        if is_importable(target) and "." not in target.__qualname__:
            return f"{target.__module__}:{target.__qualname__}"
        named = without_partial(target)
        name = stem = re.sub(r"\W", "", getattr(named, "__name__", type(named).__name__))
        others = (f"{stem}_{number}" for number in itertools.count(2))
        while self.stored.setdefault(name, target) is not target:
            name = next(others)
        return f"{PLACE}:{name}"

    def plain(self, value: Any, key: str) -> Any:
        if isinstance(value, Mapping):
            return {str(k): self.plain(v, str(k)) for k, v in value.items() if v is not None}
        if callable(value):
            self.named[name := self.name(value)] = value
            return name
        if isinstance(value, enum.Enum):
            return value.value if isinstance(value, int | str) else value.name
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, list | tuple | range):
            return [self.plain(entry, key) for entry in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, str | int | float):
            return value
        raise GcsweepError(
            f"`{key}` is {value!r:.60}; give a number, text, a list, a class or a function"
        )

    def loader(self) -> str:
        versions, pickles, cells = {}, {}, {}
        for name, target in self.stored.items():
            try:
                Pickler(stream := io.BytesIO()).dump(target)
                pickles[name] = base64.b64encode(stream.getvalue())
                fingerprint = Fingerprint(target)
            except Exception as cause:
                raise GcsweepError(
                    f"{name} uses something that cannot be sent to a worker ({cause}); "
                    "create that inside it, or move it to a file and name it as file.py:name"
                ) from cause
            # Pickled code is for one version of Python.
            versions[name] = f"{sys.implementation.cache_tag} {digest_of(fingerprint)}"
            # A notebook's cells are in no file, and an error should show its line.
            for file in fingerprint.files:
                if not os.path.isfile(file):
                    cells[file] = linecache.getlines(file)
        return LOADER.format(versions=versions, cells=cells, pickles=pickles)


def as_toml(sweep: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """Returns the sweep as TOML, and its classes and functions under their names in that text."""
    objects = Objects()
    table = objects.plain(sweep, "the sweep")
    if objects.stored:
        table["code"] = {**table.get("code", {}), PLACE: objects.loader()}
    return tomli_w.dumps(table), objects.named
