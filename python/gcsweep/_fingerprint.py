"""What a notebook's class or function does, as a hash that outlasts a restart of the notebook.

A pickle will not serve: it holds the names of cells, and a random number for each class.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import io
import pickle
import sys
import types
from collections.abc import Iterator
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from ._worker.hints import annotations_of

# What Python keeps in a class for its own purposes.
BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__"}
BOOKKEEPING |= {"_abc_impl", "__dataclass_fields__", "__dataclass_params__"}
# Python 3.14 keeps a class's annotations in these, and fills them when those are first read.
LAZY_ANNOTATIONS = {"__annotate_func__", "__annotations_cache__"}
# JAX sets this attribute on a jitted function, and wrappers such as `jax.grad` copy it. It holds
# the name of the notebook's cell, which changes at each restart, so it is left out of the hash.
JAX_NOTES = "_jit_info"


def is_importable(target: Any, named_by: str = "__qualname__") -> bool:
    module = getattr(target, "__module__", None)
    found: Any = sys.modules.get(module or "")
    if module == "__main__" or getattr(found, "__spec__", None) is None:
        return False
    for name in getattr(target, named_by, "").split("."):
        found = getattr(found, name, None)
    return found is target


def is_own_cache(value: Any) -> bool:
    """Whether it is a function of the notebook under `functools.cache`, which pickles by name."""
    return isinstance(value, functools._lru_cache_wrapper) and not is_importable(value)


def is_annotator(value: Any) -> bool:
    """Whether Python 3.14 made it to evaluate annotations. It may hold a whole class's members."""
    return isinstance(value, types.FunctionType) and value.__name__ == "__annotate__"


def members_of(kind: type) -> list[tuple[str, Any]]:
    """Returns a class's own members, which are the same once its annotations have been read."""
    unhashed = BOOKKEEPING | LAZY_ANNOTATIONS
    members = {name: member for name, member in vars(kind).items() if name not in unhashed}
    if annotations := annotations_of(kind):
        members.setdefault("__annotations__", annotations)
    # Before 3.14, reading gives a class with no annotations an empty table. Python does that to
    # protocols by itself, so stored fingerprints of those hold it.
    elif not members.get("_is_protocol"):
        members.pop("__annotations__", None)
    return list(members.items())


def compiled_parts(value: Any) -> list[Any] | None:
    """Returns what to hash for a function that Numba or JAX has compiled, or else None.

    The pickle of such a function cannot be hashed, because it holds random names and caches.
    """
    if type(value).__module__.partition(".")[0] not in ("numba", "jaxlib"):
        return None
    if (function := getattr(value, "__wrapped__", None)) is None:
        return None
    if str(getattr(function, "__module__", "")).startswith("jax.") and is_importable(value):
        return [value.__module__, value.__qualname__]
    return [function, getattr(value, "targetoptions", None)]


def global_names(code: types.CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from global_names(constant)


class Fingerprint:
    """A hash of `target` and of every value, function and class of the notebook that it uses."""

    def __init__(self, target: Any) -> None:
        self.files: set[str] = set()
        self.seen: dict[int, int] = {}
        self.digest = self.hash(target)

    def hash(self, value: Any) -> str:
        describe, stream = self.describe, io.BytesIO()

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, value: Any) -> str | None:
                return describe(value)

        pickler = Pickler(stream, pickle.DEFAULT_PROTOCOL)
        pickler.dump(value)
        return hashlib.sha256(stream.getvalue()).hexdigest()

    def describe(self, value: Any) -> Any:
        """Returns the bytes that stand for `value` in the hash, or None if its pickle will do."""
        if isinstance(value, str):
            # A pickle would tell one string used twice from two equal ones.
            return b"text " + value.encode(errors="surrogatepass")
        parts = self.parts(value)
        return None if parts is None else self.hash(parts).encode()

    def parts(self, value: Any) -> list[Any] | None:
        if isinstance(value, set | frozenset):
            return sorted(self.hash(entry) for entry in value)
        if isinstance(value, types.CodeType):
            self.files.add(value.co_filename)
            handlers = getattr(value, "co_exceptiontable", b"")
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, handlers]
        if isinstance(value, functools.cached_property):
            return [value.func]
        # The pickle of a type variable holds a random number, as that of a class does.
        if isinstance(value, TypeVar) and not is_importable(value, "__name__"):
            return [value.__name__]
        if is_annotator(value):
            return ["annotations"]
        if is_own_cache(value):
            return [value.__wrapped__]
        # SciPy's frozen distributions hold NumPy's global generator. Each start of Python seeds
        # it anew, so hashing its state would make every restart look like an edit.
        if value is np.random.mtrand._rand:
            return ["NumPy's global generator"]
        if compiled := compiled_parts(value):
            return compiled
        if not isinstance(value, type | types.FunctionType) or is_importable(value):
            return None
        if id(value) in self.seen:
            return [self.seen[id(value)]]
        self.seen[id(value)] = len(self.seen)
        if isinstance(value, type):
            return [value.__name__, value.__bases__, members_of(value)]
        names = sorted(set(global_names(value.__code__)) & value.__globals__.keys())
        return [
            value.__code__,
            value.__defaults__,
            value.__kwdefaults__,
            {name: entry for name, entry in vars(value).items() if name != JAX_NOTES},
            [cell.cell_contents for cell in value.__closure__ or ()],
            [(name, value.__globals__[name]) for name in names],
        ]
