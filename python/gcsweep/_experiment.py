"""`Experiment`: the search of `minimize`, for values that are measured by hand or by a queue."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ._binary import GcsweepError
from ._functions import Functions
from ._minimum import Minimum
from ._session import Session
from ._task import describe_task
from ._worker.arrays import real_array


class Experiment:
    """It takes the arguments of `minimize` without `fun`, and asks for the same points.

    `ask()` gives the next points, and `tell(values)` takes their values. If those are residuals,
    the search is that of `least_squares`. With `journal`, an Experiment with the same arguments
    goes on where this one was, in any later process.
    """

    def __init__(
        self,
        x0: Any,
        model_gradient: Callable[..., Any] | None = None,
        *,
        model: Callable[..., Any] | None = None,
        method: str | None = None,
        bounds: Any = None,
        x_scale: Any = None,
        max_evaluations: int | None = None,
        callback: Callable[..., Any] | None = None,
        journal: str | os.PathLike[str] | None = None,
        **keys: Any,
    ) -> None:
        model = keys.pop("model_value", keys.pop("model_residuals", model))
        model_gradient = keys.pop("model_jacobian", model_gradient)
        self._functions = Functions(x0, model_gradient, model, callback, keys)
        given = (method, bounds, x_scale, max_evaluations, journal, keys)
        self._task = describe_task(self._functions, *given, clips=True)
        self._task.update(takes_batches=True, is_by_hand=True)
        self._is_asked = False
        # Only the journal or the first `tell` shows whether values or residuals are measured.
        try:
            self._begin(has_residuals=False)
        except GcsweepError as refusal:
            try:
                self._begin(has_residuals=True)
            except GcsweepError:
                raise refusal from None
        if journal is not None and self._is_blank() and not self._has_residuals():
            self._resume_if_residuals()

    def ask(self) -> list[Any] | None:
        """The points to measure next, in any order or at once. None once the search has ended."""
        self._catch_up()
        self._is_asked = self._points is not None
        return copy.deepcopy(self._points)

    def tell(self, values: Any) -> None:
        """Takes a value, or a row of residuals, for each point of the last `ask`.

        NaN or None marks a measurement that failed. That point is asked once more.
        """
        if not self._is_asked or self._points is None:
            raise GcsweepError("nothing has been asked; call `ask` before each `tell`")
        rows = rows_of(values, len(self._points))
        widths = {row.size for row in rows if row.size > 1 or np.isfinite(row).all()}
        if self._is_blank() and widths and (widths != {1}) != self._has_residuals():
            self._begin(has_residuals=widths != {1})
        if not self._is_blank() and widths - {wanted := np.size(self.result.fun)}:
            raise GcsweepError(
                f"`tell` got {max(widths - {wanted})} numbers for a point, but the first had "
                f"{wanted}; give as many for each"
            )
        self._is_asked = False
        self._session.answer(rows)
        self._is_behind = True
        # The values are in the journal once the program has asked for more.
        self._catch_up()

    @property
    def result(self) -> Minimum:
        """The best so far. Its `reason` is "unfinished" while there are points to measure."""
        result = self._session.result
        assert result is not None
        return result

    def _has_residuals(self) -> bool:
        return self._session.functions.has_residuals

    def _is_blank(self) -> bool:
        return not self.result.history and self._points is not None

    def _begin(self, has_residuals: bool) -> None:
        functions = self._functions.anew(has_residuals)
        session = Session(self._task | {"has_residuals": has_residuals}, functions)
        self._points = session.next_points()
        self._session = session
        self._is_behind = False
        self._relay()

    def _resume_if_residuals(self) -> None:
        blank = self._session, self._points
        try:
            self._begin(has_residuals=True)
        except GcsweepError:
            return
        if self._is_blank():
            self._session, self._points = blank

    def _catch_up(self) -> None:
        """If the model or the callback raises, the next call asks it again, and nothing is lost."""
        if self._is_behind:
            self._points = self._session.next_points()
            self._is_behind = False
            self._relay()

    def _relay(self) -> None:
        if self._points is not None:
            self._session.relay()


def rows_of(values: Any, count: int) -> list[Any]:
    try:
        rows = [real_array(np.nan if value is None else value) for value in values]
    except TypeError:
        raise GcsweepError(f"`tell` got {values!r:.60}; give a list of {count} values") from None
    if len(rows) != count:
        raise GcsweepError(
            f"`tell` got {len(rows)} values for {count} points; give one for each, "
            "with NaN for a measurement that failed"
        )
    if any(row is None or row.size == 0 for row in rows):
        raise GcsweepError(f"`tell` got {values!r:.60}; give real numbers")
    return rows
