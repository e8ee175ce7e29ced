"""Calls `fun` at several points, in this process or through `workers`."""

from __future__ import annotations

import concurrent.futures
import contextlib
import dataclasses
import functools
import numbers
import os
import pickle
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle

from ._binary import GcsweepError


@dataclasses.dataclass
class Call:
    value: Any
    seconds: float
    error: Exception | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        if self.error is None:
            return Call, (self.value, self.seconds)
        try:
            whole = pickled(self.error)
            cloudpickle.loads(whole)
        except Exception:
            # Pickle calls a class with its `args`, which many an exception of a user's cannot take.
            parts = type(self.error), self.error.args, vars(self.error)
            return failed_in_parts, (pickled(parts), self.seconds)
        return failed, (whole, self.seconds)


def pickled(thing: Any) -> bytes:
    """A class that can go by its name must, or it would come home as a copy of itself."""
    try:
        return pickle.dumps(thing)
    except Exception:
        return cloudpickle.dumps(thing)


def failed(error: bytes, seconds: float) -> Call:
    return Call(None, seconds, cloudpickle.loads(error))


def failed_in_parts(parts: bytes, seconds: float) -> Call:
    kind, args, attributes = cloudpickle.loads(parts)
    error = kind.__new__(kind, *args)
    vars(error).update(attributes)
    return Call(None, seconds, error)


Caller = Callable[[list[Any]], list[Call]]


def timed(fun: Callable[..., Any], args: tuple[Any, ...], home: int, x: Any) -> Call:
    """An exception is returned, so that the other values of its batch are not lost."""
    began = time.perf_counter()
    try:
        return Call(fun(x, *args), time.perf_counter() - began)
    except Exception as error:
        # A traceback does not survive the way to another process.
        if os.getpid() != home:
            with contextlib.suppress(Exception):
                error.add_note("In a worker:\n" + traceback.format_exc())  # type: ignore
        return Call(None, time.perf_counter() - began, error)


class Portable:
    """A function that any pool can send to its workers, even if it is a lambda or a closure."""

    def __init__(self, function: Callable[[Any], Call]) -> None:
        self.function = function

    def __call__(self, x: Any) -> Call:
        return self.function(x)

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return cloudpickle.loads, (cloudpickle.dumps(self.function),)
        except Exception as error:
            mend = "give a thread pool's `map` as `workers`"
            raise GcsweepError(f"`fun` cannot be sent to a process ({error}); {mend}") from None


# In a process of our own pool, it holds the function, which is sent only once.
ADOPTED: list[Callable[[Any], Call]] = []


def adopt(function: Callable[[Any], Call]) -> None:
    ADOPTED.append(function)


def call_adopted(x: Any) -> Call:
    return ADOPTED[-1](x)


def is_parallel(workers: Any) -> bool:
    if callable(workers):
        return True
    is_count = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if workers is not None and not (is_count and (workers >= 1 or workers == -1)):
        raise GcsweepError(
            f"`workers` is {workers!r:.60}; give a number of processes, -1 for all, or a `map`"
        )
    return workers not in (None, 1)


@contextlib.contextmanager
def caller(fun: Callable[..., Any], args: tuple[Any, ...], workers: Any) -> Iterator[Caller]:
    function = Portable(functools.partial(timed, fun, args, os.getpid()))
    if not is_parallel(workers):
        yield lambda points: [function(x) for x in points]
    elif callable(workers):
        yield lambda points: gathered(workers(function, points), len(points))
    else:
        # From this, cloudpickle knows a local class of `fun` again when a forked worker sends it.
        with contextlib.suppress(Exception):
            cloudpickle.dumps(fun)
        count = None if workers == -1 else int(workers)
        pool = concurrent.futures.ProcessPoolExecutor(count, None, adopt, (function,))
        with pool:
            yield lambda points: list(pool.map(call_adopted, points))


def gathered(answers: Any, count: int) -> list[Call]:
    """Dask's `map` gives futures, where others give their results."""
    calls = [each.result() if hasattr(each, "result") else each for each in answers or []]
    if len(calls) != count or not all(isinstance(each, Call) for each in calls):
        raise GcsweepError("`workers` must return a result for each point, in order, as `map` does")
    return calls
