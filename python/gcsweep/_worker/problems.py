"""Answers gcsweep's requests by building and calling instances of a user's problem class."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np

from .arrays import as_flat, as_numbers, as_rows
from .channel import Message, portable, portables
from .domain import OTHER, Domain, member
from .errors import Misuse, place_of, without_partial
from .hints import parameters_of
from .keywords import Keywords
from .shapes import Shape

USUAL = ("value", "model_gradient")
OPTIONAL = ("values", "true_value", "model_value", "exact_gradient")
# Older classes may mean something else by these, so they are called only for a method that asks.
VECTORS = ("residuals", "model_residuals", "model_jacobian")
USAGE = "def __init__(self, rng, dimension=4)"
MEND = "define it as a method of the class"
BIG_ENDIAN = ">f8"
# A constructor may fail for some seeds, so several are tried to get one example instance. If half
# of all seeds fail, all of these do so only once in 65,536 classes.
SEEDS_TRIED = 16


def is_noisy(problem: Any) -> bool:
    value = getattr(problem, "value", None)
    try:
        return callable(value) and any(each.name == "rng" for each in parameters_of(value))
    except ValueError:
        return False


def assumed_l_r(problem: Any) -> float | str | None:
    l_r = member(problem, "assumed_l_r")
    with contextlib.suppress(TypeError, ValueError):
        return number if 0 <= (number := float(l_r)) < math.inf else OTHER
    # On a class, a property or a slot has no value. Only its instances do.
    return None if l_r is None or hasattr(type(l_r), "__get__") else OTHER


class Problems:
    def __init__(self, target: Any) -> None:
        self.keywords = Keywords(target, 1, USAGE)
        self.instance: Any = None
        maker = without_partial(target)
        # If the target is a function, or its constructor sets the methods, only an instance shows
        # which methods there are.
        has_methods = all(callable(getattr(maker, name, None)) for name in USUAL)
        self.example = maker if has_methods else self.any_instance(maker)
        self.lines = {"instance": place_of(maker)}
        for name in (*USUAL, *OPTIONAL, *VECTORS):
            if callable(method := member(self.example, name)):
                self.lines[name] = place_of(method)
        if not {"value", "residuals"} & set(self.lines):
            raise Misuse("it has no method `value`; add def value(self, x), or residuals(self, x)")
        self.is_noisy = is_noisy(self.example)

    def any_instance(self, maker: Any) -> Any:
        for seed in range(1, SEEDS_TRIED):
            with contextlib.suppress(Exception):
                return self.keywords.call(seed=seed, settings={})
        # The constructor may fail without the sweep's keys. The class itself then serves.
        if any(callable(getattr(maker, name, None)) for name in ("value", "residuals")):
            return maker
        return self.keywords.call(seed=0, settings={})

    def about(self) -> Message:
        l_r = assumed_l_r(self.example)
        if l_r == OTHER:
            raise Misuse("its `assumed_l_r` is not a finite number from 0; give one, or remove it")
        has = ["bits", *(name for name in (*OPTIONAL, *VECTORS) if name in self.lines)]
        return {
            **self.keywords.about(),
            "has": [*has, "noise"] if self.is_noisy else has,
            "lacks": [name for name in USUAL if name not in self.lines],
            "assumed_l_r": l_r,
            "lines": self.lines,
        }

    def answer(self, request: Message) -> Message:
        if request["op"] != "instance":
            reply: Message = self.instance.answer(request)
            return reply
        # The old instance is dropped first, as it may hold something that the new one needs, such
        # as a device.
        self.instance = None
        problem = self.keywords.call(seed=request["seed"], settings=request["settings"])
        self.instance = Instance(problem, self.lines)
        return {**self.instance.describe(), **self.differences(problem)}

    def differences(self, problem: Any) -> Message:
        """Holds an instance against `about`, by which gcsweep has planned all instances alike."""
        place = self.lines["instance"]
        unknown = [name for name in (*USUAL, *OPTIONAL) if name not in self.lines]
        extra = [name for name in unknown if callable(member(problem, name))]
        # These two decide what a run is scored on, so they cannot be passed over.
        if is_noisy(problem) != self.is_noisy:
            raise Misuse(f"{place}: `value` must take `rng` in every instance or in none; {MEND}")
        if self.is_noisy and "true_value" in extra:
            raise Misuse(f"{place}: only an instance has `true_value`; {MEND}")
        l_r = assumed_l_r(problem)
        found: Message = {"assumed_l_r": 1.0 if l_r is None else l_r}
        if extra:
            found["doubt"] = f"`{extra[0]}` is not used, as only an instance has it; {MEND}"
        return found


class Instance:
    def __init__(self, problem: Any, lines: dict[str, str | None]) -> None:
        self.problem = problem
        self.lines = lines
        start = getattr(problem, "start", None)
        self.shape = Shape([] if start is None else start, self.member("start"))
        self.domain = Domain(problem, self.shape.start)
        self.wants_shape: dict[str, bool] = {}

    def member(self, name: str) -> str:
        return f"{self.lines['instance']}: self.{name}"

    def describe(self) -> Message:
        start = self.shape.start
        reply: Message = {"start": portables(start.ravel()), **self.domain.fields}
        if start.size and (optimum := getattr(self.problem, "optimum", None)) is not None:
            reply["optimum"] = portables(as_flat(optimum, start.shape, self.member("optimum")))
        if (cost := getattr(self.problem, "optimal_cost", None)) is not None:
            reply["optimal_cost"] = portables(as_flat(cost, (), self.member("optimal_cost")))[0]
        return reply

    def answer(self, request: Message) -> Message:
        op = request["op"]
        seed = request.get("seed")
        if op == "value":
            x = np.frombuffer(bytes.fromhex(request["bits"]), BIG_ENDIAN).astype(float)
        else:
            x = np.array(request["points" if op == "values" else "x"], float)
        if self.shape.start.ndim != 1 and self.is_shaped_for(op, seed):
            shape = self.shape.start.shape
            x = x.reshape(len(x), *shape) if op == "values" else self.shape.shaped(x)
        result = self.call(op, x, seed)

        reply: Message
        if op == "value" and isinstance(result, float):
            reply = {"value": portable(float(result))}
        elif result is None and op.startswith("model"):
            reply = {}
        elif op == "values":
            reply = {"values": portables(self.flat(op, result, (len(x),)))}
        elif op in VECTORS:
            bits = self.flat(op, result).astype(BIG_ENDIAN).tobytes().hex()
            reply = {op.removeprefix("model_"): bits}
        elif op.endswith("gradient"):
            reply = {"gradient": portables(self.flat(op, result))}
        else:
            reply = {"value": portables(self.flat(op, result))[0]}
        if self.shape.doubt:
            reply["doubt"] = self.shape.doubt
        return reply

    def call(self, op: str, x: Any, seed: int | None) -> Any:
        if seed is None:
            return getattr(self.problem, op)(x)
        return self.problem.value(x, rng=np.random.default_rng(seed))

    def flat(self, op: str, result: Any, shape: tuple[int, ...] = ()) -> Any:
        what = f"{self.lines[op] or 'the problem'}: the result of {op}"
        if op == "model_jacobian":
            return as_rows(result, self.shape.start.size, what)
        if op in VECTORS:
            return as_numbers(result, what).ravel()
        return as_flat(result, self.shape.start.shape if op.endswith("gradient") else shape, what)

    def is_shaped_for(self, op: str, seed: int | None) -> bool:
        name = "value" if op == "values" else op
        if name not in self.wants_shape:
            self.wants_shape[name] = self.shape.is_wanted_by(
                name, lambda x: self.flat(name, self.call(name, x, seed)), self.domain.within
            )
        return self.wants_shape[name]
