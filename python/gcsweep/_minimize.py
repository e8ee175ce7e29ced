"""`minimize` and `least_squares`. The solver runs in the gcsweep program, and asks for values."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from . import _binary
from ._functions import Functions, texts
from ._minimum import Minimum
from ._task import describe_task, pairs_for_least_squares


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
    **keys: Any,
) -> Minimum:
    """Minimise the expensive `fun` from `x0`, with one of the solvers that sweeps measure.

    `model_gradient` is the gradient of a cheap model of `fun`, and `model` is its value. Either
    will do; with neither, the default method is L-BFGS. All get x in the shape of `x0`, and
    then any `args`. `keys` are those of the method's [[solver]] table, and `tol`.

    `callback` is called after each step as SciPy calls it, and may raise StopIteration.
    `journal` names a file that keeps every value, so that the same call resumes.
    An exception, or Ctrl-C, comes through as itself, with the best point so far as its `result`.

    It also serves as a `method` of scipy.optimize.minimize, with these arguments as `options`.
    """
    # A problem class calls this function `model_value`, so that name is accepted too.
    model = keys.pop("model_value", model)
    functions = Functions(fun, x0, model_gradient, model, callback, keys.pop("args", ()))
    task = describe_task(functions, method, bounds, x_scale, max_evaluations, journal, keys)
    return solve(task, functions)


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
    **keys: Any,
) -> Minimum:
    """As `minimize`, for the sum of the squares of the residuals that `fun` returns.

    `model` returns those of a cheap model, and `model_jacobian` may give their Jacobian. With no
    model, the default method is `gauss-newton`. `bounds` are pairs, or a tuple (lower, upper).

    As in SciPy, the result's `fun` is the residuals, `jac` is their Jacobian, and `cost` is half
    the sum of their squares.
    """
    model = keys.pop("model_residuals", model)
    functions = Functions(fun, x0, model_jacobian, model, callback, keys.pop("args", ()), True)
    pairs = pairs_for_least_squares(bounds, functions.start)
    task = describe_task(functions, method, pairs, x_scale, max_evaluations, journal, keys)
    return solve(task, functions)


def solve(task: dict[str, Any], functions: Functions) -> Minimum:
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as messages:
        solver = subprocess.Popen(
            [_binary.program(), "minimize"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=messages,
            env=_binary.environment(),
            encoding="utf-8",
            # Ctrl-C is for this process, which then asks the solver for its best point.
            start_new_session=True,
            creationflags=_binary.OWN_GROUP,
        )
        with solver:
            assert solver.stdin and solver.stdout
            try:
                last_line = converse(solver.stdin, solver.stdout, task, functions)
            except BaseException as error:
                # None tells the solver to stop. Closing the pipe is not enough, because a child
                # that `fun` has forked may still hold it open.
                send(solver.stdin, None)
                close(solver.stdin)
                attach(error, result_in(solver.stdout.readlines(), functions))
                raise
            close(solver.stdin)
        messages.seek(0)
        said = _binary.relay(messages, progress=False)
    if result := result_in([last_line], functions):
        return result
    message = _binary.error_in(said) or f"gcsweep ended with status {solver.returncode}"
    raise _binary.GcsweepError(message, solver.returncode)


def converse(answers: IO[str], requests: IO[str], task: Any, functions: Functions) -> str:
    """Sends the task, answers each request, and returns the line that follows the last one."""
    send(answers, task)
    while (line := requests.readline()).startswith('{"ask"'):
        numbers = functions.answer(json.loads(line))
        send(answers, None if numbers is None else texts(numbers))
    return line


def send(pipe: IO[str], message: Any) -> None:
    # The write fails if the solver has exited. `minimize` then raises the solver's own message.
    with contextlib.suppress(OSError):
        print(json.dumps(message), file=pipe, flush=True)


def close(pipe: IO[str]) -> None:
    with contextlib.suppress(OSError):
        pipe.close()


def result_in(lines: list[str], functions: Functions) -> Minimum | None:
    try:
        found = json.loads(lines[-1])
        history = [functions.step(step) for step in found["history"]]
    except (IndexError, KeyError, ValueError):
        return None
    residuals, jacobian = (np.array(found.pop(name), float) for name in ("residuals", "jacobian"))
    result = Minimum(
        found,
        x=functions.point(found["x"]),
        fun=float(found["fun"]),
        status=int(not found["success"]),
        nfev=functions.calls,
        nit=max(len(history) - 1, 0),
        history=history,
    )
    if functions.has_residuals:
        jac = jacobian.reshape(len(residuals), -1) if jacobian.size else None
        grad = None if jac is None else jac.T @ residuals
        result.update(cost=result.fun / 2, fun=residuals, jac=jac, grad=grad)
    return result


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
