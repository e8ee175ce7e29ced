"""`minimize` and `least_squares`. The solver runs in the gcsweep program, and asks for values."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _pool
from ._binary import GcsweepError
from ._functions import Functions, require_function
from ._minimum import Minimum
from ._session import Session
from ._task import BUDGETS, describe_task, pairs_for_least_squares, plain

# A user's solver that has a key of one of these names gets it, and `minimize` does not.
YIELDING = (*BUDGETS, "maxiter", "disp", "spare_model", "workers")


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    model_gradient: Callable[..., Any] | None = None,
    *,
    model: Callable[..., Any] | None = None,
    method: str = "gc-secant",
    bounds: Any = None,
    x_scale: Any = None,
    max_evaluations: int | None = None,
    callback: Callable[..., Any] | None = None,
    journal: str | os.PathLike[str] | None = None,
    workers: Any = None,
    **keys: Any,
) -> Minimum:
    """Minimise the expensive `fun` from `x0`, with one of the solvers that sweeps measure.

    `model_gradient` is the gradient of a cheap model of `fun`, and `model` is its value. Either
    will do; with neither, the default method is L-BFGS. All get x in the shape of `x0`, and
    then any `args`. `keys` are those of the method's [[solver]] table, `tol` and `spare_model`,
    and SciPy's `maxiter`, `maxfev`, `maxfun` and `disp`.

    `callback` is called after each step as SciPy calls it, and may raise StopIteration.
    `workers` is a number of processes or a `map`, through which a gradient's probes go at once.
    `journal` names a file that keeps every value, so that the same call resumes.
    An exception, or Ctrl-C, comes through as itself, with the best point so far as its `result`.

    It also serves as a `method` of scipy.optimize.minimize, with these arguments as `options`.
    """
    # A problem class calls this function `model_value`, so that name is accepted too.
    model = keys.pop("model_value", model)
    keys |= {} if workers is None else {"workers": workers}
    own = {name: keys.pop(name) for name in YIELDING if name in keys and has_key(method, name)}
    workers = keys.pop("workers", None)
    functions = Functions(x0, model_gradient, model, callback, keys)
    given = (method, bounds, x_scale, max_evaluations, journal, keys)
    task = describe_task(functions, *given, clips=True)
    task["keys"] |= {name: plain(name, value) for name, value in own.items() if value is not None}
    return solve(task, functions, fun, workers)


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    model: Callable[..., Any] | None = None,
    *,
    model_jacobian: Callable[..., Any] | None = None,
    method: str = "gc-residual",
    bounds: Any = None,
    x_scale: Any = None,
    max_evaluations: int | None = None,
    callback: Callable[..., Any] | None = None,
    journal: str | os.PathLike[str] | None = None,
    workers: Any = None,
    **keys: Any,
) -> Minimum:
    """As `minimize`, for the sum of the squares of the residuals that `fun` returns.

    `model` returns those of a cheap model, and `model_jacobian` may give their Jacobian. With no
    model, the default method is `gauss-newton`. `bounds` are pairs, or a tuple (lower, upper).

    As in SciPy, the result's `fun` is the residuals, `jac` is their Jacobian, and `cost` is half
    the sum of their squares.
    """
    model = keys.pop("model_residuals", model)
    functions = Functions(x0, model_jacobian, model, callback, keys).anew(has_residuals=True)
    pairs = pairs_for_least_squares(bounds, functions.start)
    task = describe_task(functions, method, pairs, x_scale, max_evaluations, journal, keys)
    return solve(task, functions, fun, workers)


def has_key(method: str, name: str) -> bool:
    """Only the program can read a user's solver, so it is asked whether it refuses the key."""
    if ":" not in str(method):
        return False
    functions = Functions(0.0, None, None, None, {})
    task = describe_task(functions, method, None, None, None, None, {})
    session = Session(task | {"keys": {name: 1}}, functions)
    try:
        session.next_points()
    except GcsweepError as refusal:
        return f"unknown key `{name}`" not in str(refusal)
    finally:
        session.stop()
    return True


def solve(
    task: dict[str, Any], functions: Functions, fun: Callable[..., Any], workers: Any
) -> Minimum:
    require_function("fun", fun)
    task["takes_batches"] = _pool.is_parallel(workers)
    with _pool.caller(fun, functions.args, workers) as call:
        session = Session(task, functions)
        try:
            while (points := session.next_points()) is not None:
                answer(session, call(points))
        except BaseException as error:
            session.stop()
            attach(error, session.result)
            raise
    result = session.result
    assert result is not None
    if functions.displays:
        print(result)
    return result


def answer(session: Session, calls: list[_pool.Call]) -> None:
    """Of a batch in which a call has raised, the other values still reach the journal."""
    errors = [call.error for call in calls if call.error is not None]
    if len(errors) < len(calls):
        numbers = session.functions.numbers
        rows = [numbers("fun", np.nan if call.error is not None else call.value) for call in calls]
        session.answer(rows, sum(call.seconds for call in calls))
    if errors:
        raise errors[0]


def attach(error: BaseException, result: Minimum | None) -> None:
    """Gives the best point so far to an exception, as its `result` and in a note.

    An exception that is frozen, or that has a `result` of its own, gets only the note.
    """
    if result is None:
        return
    with contextlib.suppress(Exception):
        if not hasattr(error, "result"):
            error.result = result  # type: ignore[attr-defined]
    with contextlib.suppress(Exception):
        cost = 2 * result.cost if "cost" in result else result.fun
        note = f"The best point so far is this exception's `result`: f = {cost} at x = "
        getattr(error, "add_note", print)(note + str(result.x.tolist()))
