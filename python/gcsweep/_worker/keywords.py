"""Offers the keyword arguments of users' code as sweep keys, and converts the keys' values."""

from __future__ import annotations

import enum
import inspect
import math
import numbers
import pathlib
import re
from collections.abc import Iterator
from inspect import Parameter
from typing import Any

import numpy as np

from .channel import Message
from .errors import Misuse, without_partial
from .hints import parameters_of

VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
# An annotation may be a string, so its type is found from the words in it. If several of these
# words appear, the first in this table counts.
ANNOTATED_TYPES = {
    "tuple": tuple,
    "list": list,
    "sequence": list,
    "ndarray": np.ndarray,
    "dict": dict,
    "float": float,
    "float64": float,
    "real": float,
    "int": int,
    "bool": bool,
    "path": pathlib.Path,
    "pathlike": pathlib.Path,
    "str": str,
}
# gcsweep's name for each type. Flags and enumerations may be integers too, so they come first.
TYPE_NAMES = [
    ((bool, np.bool_), "flag"),
    ((enum.Enum, str, pathlib.PurePath), "text"),
    (numbers.Integral, "integer"),
    (numbers.Real, "number"),
    ((tuple, list, np.ndarray), "list"),
    (dict, "table"),
]


def annotated_type(parameter: Parameter) -> type | None:
    annotation = parameter.annotation
    text = annotation.__name__ if type(annotation) is type else str(annotation)
    words = re.findall(r"\w+", text.lower())
    if "callable" in words:
        return None
    return next((kind for word, kind in ANNOTATED_TYPES.items() if word in words), None)


def type_of(parameter: Parameter) -> type | None:
    """Returns the type that the default or the annotation implies, or None if neither does."""
    default = parameter.default
    annotated = annotated_type(parameter)
    # A dataclass shows a placeholder for a default that a factory makes.
    if default is None or repr(default) == "<factory>":
        return annotated
    if type(default) is int and annotated is float:
        return float
    if type(default) is float and annotated is int and default.is_integer():
        return int
    return type(default)


def type_name(parameter: Parameter) -> str | None:
    """Returns gcsweep's name for the type, or None if a sweep cannot hold such a value."""
    kind = type_of(parameter)
    if kind is None:
        return "any"
    name = next((name for kinds, name in TYPE_NAMES if issubclass(kind, kinds)), None)  # type: ignore[arg-type]
    if name == "list" and depth(parameter.default) > 1:
        return "matrix"
    # gcsweep's integers are counts. A negative default such as `shift=-1` is not one, so its key
    # takes any value unless it is annotated as `int`.
    is_loose = name == "integer" and annotated_type(parameter) is not int and parameter.default < 0
    return "any" if is_loose else name


def depth(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.ndim
    return 1 + max(map(depth, value), default=0) if isinstance(value, tuple | list) else 0


def converted(value: Any, kind: type | None, default: Any) -> Any:
    """A value from JSON, in the type that the code expects."""
    if kind is None:
        return value
    if issubclass(kind, enum.Enum):
        return kind[value] if value in kind.__members__ else kind(value)
    if issubclass(kind, pathlib.PurePath):
        return kind(value)
    if issubclass(kind, np.ndarray):
        is_whole = isinstance(default, np.ndarray) and default.dtype.kind != "f"
        return np.array(value, None if is_whole else float)
    if issubclass(kind, tuple | list) and isinstance(value, list):
        models = list(default) if isinstance(default, tuple | list) and default else [None]
        models += models[-1:] * len(value)
        entries = [converted(a, type(b), b) for a, b in zip(value, models, strict=False)]
        return getattr(kind, "_make", kind)(entries)
    if issubclass(kind, float) and isinstance(value, int):
        return float(value)
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def inherited_parameters(target: Any) -> Iterator[Parameter]:
    """Yields the parameters of the base classes' constructors, which **kwargs may be passed to."""
    for base in getattr(without_partial(target), "__mro__", ())[1:]:
        if inspect.isfunction(constructor := vars(base).get("__init__")):
            yield from parameters_of(constructor)


def is_setting(parameter: Parameter) -> bool:
    """Whether the parameter's default shows that it is a setting, and so must not be given `rng`.

    A parameter with a name like `seed` is no setting, as NumPy takes a generator for a seed.
    """
    is_seed = re.search("seed|rng|rand|gen|state", parameter.name, re.IGNORECASE)
    return isinstance(parameter.default, numbers.Real | str | tuple) and not is_seed


class Keywords:
    """Calls `target` with a sweep's keys as its keyword arguments.

    gcsweep supplies the first `leading` arguments itself, and the last of those is `rng`.
    """

    def __init__(self, target: Any, leading: int, usage: str) -> None:
        self.target = target
        parameters = parameters_of(target)
        self.takes_any = any(p.kind is Parameter.VAR_KEYWORD for p in parameters)
        inherited = list(inherited_parameters(target)) if self.takes_any else []

        positional = [p for p in parameters if p.kind < Parameter.KEYWORD_ONLY]
        if positional and positional[-1].kind is Parameter.VAR_POSITIONAL:
            # *args stands for as many arguments as are missing.
            missing = positional[-1:] * (leading - len(positional))
            parameters[len(positional) : len(positional)] = missing
            positional += missing
        names = [p.name for p in parameters[leading - 1 :]]
        self.names_rng = "rng" in names[1:] or (
            len(positional) < leading and "rng" in [*names, *(p.name for p in inherited)]
        )
        leading -= self.names_rng
        if len(positional) < leading:
            raise Misuse(f"it takes the wrong arguments; write {usage}")
        if not self.names_rng and is_setting(taker := positional[leading - 1]):
            raise Misuse(f"`{taker.name}` would be given the generator `rng`; write {usage}")

        self.own = [p for p in parameters[leading:] if p.kind not in VARIADIC and p.name != "rng"]
        for parameter in self.own:
            if parameter.default is Parameter.empty:
                raise Misuse(f"`{parameter.name}` has no default to give its type; write {usage}")
        optional = [p for p in inherited if p.default is not Parameter.empty and p.name != "rng"]
        self.by_name = {p.name: p for p in [*reversed(optional), *self.own]}

    def about(self) -> Message:
        """Describes the keyword arguments to gcsweep.

        Those in `keys` are always part of a run's identity. One that is only in `types` is part
        of it only if the sweep sets it.
        """
        keys: Message = {}
        for parameter in self.own:
            default = parameter.default
            if default is None or isinstance(default, bool | str):
                keys[parameter.name] = default
            elif isinstance(default, numbers.Integral):
                keys[parameter.name] = int(default)
            elif isinstance(default, numbers.Real):
                keys[parameter.name] = float(default) if math.isfinite(default) else None
        types = {name: kind for name, p in self.by_name.items() if (kind := type_name(p))}
        return {"keys": keys, "types": types, "takes_any_key": self.takes_any}

    def call(self, *leading: Any, seed: int, settings: Message) -> Any:
        keywords = dict(settings)
        for name in keywords.keys() & self.by_name.keys():
            parameter = self.by_name[name]
            keywords[name] = converted(keywords[name], type_of(parameter), parameter.default)
        rng = np.random.default_rng(seed)
        if self.names_rng:
            return self.target(*leading, rng=rng, **keywords)
        return self.target(*leading, rng, **keywords)
