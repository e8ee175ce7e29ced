"""Ready solvers that use no model, such as `method = "cobyqa"` or `"least-squares"`.

The libraries' own stopping rules are turned off, so only the meter ends a run that could still
progress. `step` is the size of their first moves, and NaN counts as infinity. The binary carries
this file, so it imports nothing of the package.
"""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

Solver = TypeVar("Solver", bound=Callable[..., None])
NO_LIMIT = 10**18
# A first attempt ends when its moves shrink to this fraction of `step`. The size of the solution is
# not yet known, so this stays well above rounding. Later attempts go on down to rounding.
FIRST_RESOLUTION = 1e-10
# COBYQA takes slopes below about 2**-23 for zero, and cuts costs off at 2**100. A restart scales
# the lowest cost to about 2 to this power, which is far from both limits.
COBYQA_COST_EXPONENT = 30
# CMA-ES ends once its samples have had equal costs, and have lain within this fraction of `step`,
# for this many generations in a row. Both are strict so that it does not give up on a plateau.
SETTLED_GENERATIONS = 30
SETTLED_WIDTH = 1e-6
# CMA-ES also ends if its samples spread this far. Its covariance would overflow near 1e154.
GREATEST_WIDTH = 1e150


def ready(package: str, revision: str, needs_residuals: bool = False) -> Callable[[Solver], Solver]:
    """Marks a solver that needs `package`. A sweep that uses it is refused if that is missing.

    Stored rows go stale when the package's version or `revision` changes. So raise `revision`
    whenever the solver's results change.
    """

    def mark(solver: Solver) -> Solver:
        solver.requires = [package]  # type: ignore[attr-defined]
        solver.revision = revision  # type: ignore[attr-defined]
        solver.needs_residuals = needs_residuals  # type: ignore[attr-defined]
        return solver

    return mark


class _Search:
    """Evaluates points on the meter for a library's method, and remembers the lowest."""

    def __init__(self, meter: Any, step: float = 1.0) -> None:
        if not 0 < step < math.inf:
            raise ValueError(f"`step` is {step}, but must be positive")
        self.meter = meter
        # A user's solver may call these with a meter of its own, which need not have `bounds`.
        self.bounds: Any = getattr(meter, "bounds", None)
        self.step = step
        self.lowest_point = meter.start
        self.lowest_cost = math.inf
        self.lowest_residuals: Any = None
        self.is_first_attempt = True

    def cost(self, x: Any) -> float:
        x = self.within(x)
        cost: float = self.meter.value(x)
        if cost < self.lowest_cost:
            self.lowest_point = np.array(x)
            self.lowest_cost = cost
        # The libraries compare costs, and every comparison with NaN is false.
        return math.inf if math.isnan(cost) else cost

    def within(self, x: Any) -> Any:
        """Rounding in the libraries can put a point just outside the bounds."""
        return x if self.bounds is None else np.clip(x, *self.bounds.T)

    def is_at_lowest(self, x: Any) -> bool:
        return self.lowest_cost < math.inf and np.array_equal(x, self.lowest_point)

    def residuals(self, x: Any) -> Any:
        """A restart does not pay again for the lowest point."""
        if self.is_at_lowest(x := self.within(x)):
            return self.lowest_residuals.copy()
        residuals = self.meter.residuals(x)
        if (cost := residuals @ residuals) < self.lowest_cost:
            self.lowest_point, self.lowest_cost = np.array(x), cost
            self.lowest_residuals = residuals.copy()
        return residuals

    def limits(self) -> Any:
        """The lower bounds and the upper ones."""
        return (
            np.full((2, self.meter.dimension), [[-np.inf], [np.inf]])
            if self.bounds is None
            else self.bounds.T
        )

    def attempts(self) -> Iterator[Any]:
        """Yields the start of each attempt, until a restart finds nothing lower."""
        yield self.lowest_point
        self.is_first_attempt = False
        while True:
            cost_before = self.lowest_cost
            yield self.lowest_point
            if self.lowest_cost == cost_before:
                return

    def inward_steps(self, x: Any) -> Any:
        """A move of `step` for each unknown, turned around or shortened where a bound is near."""
        if self.bounds is None:
            return np.full(len(x), self.step)
        below, above = np.clip(self.bounds.T - x, -self.step, self.step)
        return np.where(above >= -below, above, below)

    def resolution(self) -> float:
        """Returns the length of move at which an attempt ends. With 0, it might never end."""
        coarsest = FIRST_RESOLUTION * self.step
        if self.is_first_attempt:
            return coarsest
        # A move of a few units in the last place is mostly rounding.
        rounding = 8 * np.spacing(np.abs(self.lowest_point).max())
        # COBYQA cannot tell points apart that are closer than this, even around 0.
        finest = np.finfo(float).eps
        return float(min(max(rounding, finest), coarsest))


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _minimize(
    cost: Callable[[Any], float],
    start: Any,
    method: str,
    bounds: Any,
    callback: Any = None,
    **options: Any,
) -> None:
    from scipy.optimize import minimize

    limits = {"maxfev": NO_LIMIT, "maxiter": NO_LIMIT}
    with _quiet():
        minimize(
            cost, start, method=method, bounds=bounds, callback=callback, options=limits | options
        )


@ready("scipy", revision="2")
def cobyqa(meter: Any, rng: Any, step: float = 0.1) -> None:
    """Quadratic interpolation in a trust region. It needs SciPy 1.14 or later."""
    search = _Search(meter, step)
    exponent = 0

    def scaled_cost(x: Any) -> float:
        return float(np.ldexp(search.cost(x), exponent))

    for start in search.attempts():
        radii = {"initial_tr_radius": step, "final_tr_radius": search.resolution()}
        _minimize(scaled_cost, start, "COBYQA", search.bounds, **radii)
        # COBYQA may have stopped only because the costs are tiny or huge, so they are rescaled.
        exponent = COBYQA_COST_EXPONENT - math.frexp(search.lowest_cost)[1]


@ready("scipy", revision="2")
def nelder_mead(meter: Any, rng: Any, step: float = 0.1, adaptive: bool = True) -> None:
    search = _Search(meter, step)
    for start in search.attempts():
        _minimize(
            search.cost,
            start,
            "Nelder-Mead",
            search.bounds,
            initial_simplex=np.vstack([start, start + np.diag(search.inward_steps(start))]),
            # In one dimension, the adaptive rule would shrink the simplex to a point.
            adaptive=adaptive and meter.dimension > 1,
            xatol=search.resolution(),
            fatol=np.inf,
        )


def _stop_when_cost_repeats() -> Callable[[Any], None]:
    previous_cost = None

    # SciPy knows this kind of callback by the name of its argument.
    def callback(intermediate_result: Any) -> None:
        nonlocal previous_cost
        if intermediate_result.fun == previous_cost:
            raise StopIteration
        previous_cost = intermediate_result.fun

    return callback


class _Mirrors:
    """Maps all of space smoothly into the bounds, and moves no point that is well within them.

    A mirror stands just outside each bound. Within the same margin on its inside, a parabola joins
    the two images, so a minimum on a bound becomes a smooth one on its mirror.
    """

    def __init__(self, bounds: Any, step: float) -> None:
        self.low, self.high = np.transpose([-np.inf, np.inf] if bounds is None else bounds)
        self.margin = np.minimum(step, self.high / 4 - self.low / 4)

    def folded(self, y: Any) -> Any:
        low, high, margin = self.low, self.high, self.margin
        left, right = low - margin, high + margin
        period = 2 * (right - left)
        y = np.where(y < left, left + (left - y) % period, y)
        y = np.where(y > right, right - (y - right) % period, y)
        y = np.where(y < left, 2 * left - y, y)
        x = np.where(y < low + margin, low + (y - left) ** 2 / (4 * margin), y)
        return np.where(y > high - margin, high - (right - y) ** 2 / (4 * margin), x)

    def unfolded(self, x: Any) -> Any:
        low, high, margin = self.low, self.high, self.margin
        y = np.where(x < low + margin, low - margin + 2 * np.sqrt(margin * (x - low)), x)
        return np.where(x > high - margin, high + margin - 2 * np.sqrt(margin * (high - x)), y)


@ready("scipy", revision="2")
def powell(meter: Any, rng: Any, step: float = 0.1, xtol: float = 0.01) -> None:
    """Powell's method. `xtol` is the accuracy of a line search, as a fraction of its move."""
    search = _Search(meter, step)
    # Given bounds, SciPy would search each line from end to end, wherever the current point is.
    mirrors = _Mirrors(search.bounds, step)

    def cost(y: Any) -> float:
        # Rounding must not move the start, whose first call is free.
        return search.cost(start if np.array_equal(y, origin) else mirrors.folded(y))

    for start in search.attempts():
        # SciPy raises this when a line still falls after a thousand ever longer moves.
        with contextlib.suppress(RuntimeError), _quiet():
            origin = mirrors.unfolded(start)
            _minimize(
                cost,
                origin,
                "Powell",
                bounds=None,
                callback=_stop_when_cost_repeats(),
                direc=np.diag(search.inward_steps(start)),
                # SciPy multiplies `xtol` by 100 for its line searches.
                xtol=xtol / 100,
                # With 0, SciPy would still stop at a fall below 1e-20, or at a rise from noise.
                ftol=-np.inf,
            )


@ready("cma", revision="2")
def cma(meter: Any, rng: Any, step: float = 0.1, population: int = 0) -> None:
    """CMA-ES with no restart. A `population` of 0 is the package's default."""
    from cma import CMAEvolutionStrategy

    search = _Search(meter, step)
    options = {
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,
        "verbose": -9,
        **({"popsize": population} if population else {}),
    }
    if search.bounds is not None:
        options["bounds"] = search.bounds.T.tolist()
        if meter.dimension == 1:
            # In one dimension, `cma` crashes when it narrows its samples to suit the bounds.
            options["maxstd_boundrange"] = GREATEST_WIDTH
    # In high dimensions, `cma` also draws from NumPy's global generator.
    np.random.seed(rng.integers(2**32))
    with _quiet():
        strategy = CMAEvolutionStrategy(meter.start, step, options)
        settled_generations = 0
        # `strategy.stop()` is never asked. It holds every stopping rule, some with no switch,
        # and takes options from any `cma_signals.in` in the working folder.
        while settled_generations < SETTLED_GENERATIONS:
            points = strategy.ask()
            width = np.ptp(points, axis=0).max()
            if not 0 < width < GREATEST_WIDTH:
                return
            costs = np.array([search.cost(x) for x in points])
            if costs.min() == math.inf:
                # Infinite costs give no ranking, and the search would wander off. Ranking the
                # points by their distance from the lowest one leads it back.
                costs = np.linalg.norm(points - search.lowest_point, axis=1)
            is_settled = np.ptp(costs) == 0 and width < SETTLED_WIDTH * step
            settled_generations = settled_generations + 1 if is_settled else 0
            strategy.tell(points, np.nan_to_num(costs, posinf=1e300).tolist())


def _descend(meter: Any, method: str, **options: Any) -> None:
    """Runs one of SciPy's methods that take the meter's measured gradients."""
    from scipy.optimize import minimize

    search = _Search(meter)
    scale = 1.0
    # The last point, and its cost as the library saw it.
    last = (meter.start, 0.0)

    def cost(x: Any) -> float:
        nonlocal last
        value = search.lowest_cost if search.is_at_lowest(x) else search.cost(x)
        last = (np.array(x), value)
        return scale * value

    def gradient(x: Any) -> Any:
        # L-BFGS-B asks for one at every trial. Where f is infinite it would be paid for in vain.
        if last[1] == math.inf and np.array_equal(x, last[0]):
            return np.zeros(len(x))
        return scale * meter.gradient(search.within(x))

    for start in search.attempts():
        with _quiet():
            minimize(
                cost, start, jac=gradient, method=method, bounds=search.bounds, options=options
            )
        # Their first step can be as long as the gradient, so a restart tries other units.
        scale = math.ldexp(1, -math.frexp(search.lowest_cost)[1])


@ready("scipy", revision="1")
def l_bfgs_b(meter: Any, rng: Any, memory: int = 10) -> None:
    limits = {"maxfun": NO_LIMIT, "maxiter": NO_LIMIT}
    _descend(meter, "L-BFGS-B", maxcor=max(memory, 1), ftol=0, gtol=0, **limits)


@ready("scipy", revision="1")
def slsqp(meter: Any, rng: Any) -> None:
    # Its limit on iterations must fit in 32 bits.
    _descend(meter, "SLSQP", ftol=0, maxiter=2**31 - 1)


@ready("scipy", revision="1", needs_residuals=True)
def least_squares(meter: Any, rng: Any, scaled: bool = False) -> None:
    """SciPy's trust-region reflective method. `scaled` is its x_scale="jac"."""
    import scipy.optimize

    search = _Search(meter)
    for start in search.attempts():
        with _quiet():
            scipy.optimize.least_squares(
                search.residuals,
                start,
                lambda x: meter.jacobian(search.within(x)),
                search.limits(),
                x_scale="jac" if scaled else 1.0,
                # One rule must stay on. This one ends only steps that are lost in rounding.
                xtol=np.finfo(float).eps,
                ftol=None,
                gtol=None,
                max_nfev=NO_LIMIT,
            )


@ready("dfo-ls", revision="1", needs_residuals=True)
def dfo_ls(meter: Any, rng: Any, step: float = 0.1) -> None:
    """DFO-LS, which interpolates the residuals linearly in a trust region."""
    import dfols

    search = _Search(meter, step)
    # It takes 1e20 for no bound, and refuses a first radius that does not fit between the bounds.
    low, high = np.clip(search.limits(), -1e20, 1e20)
    radius = min(step, (high - low).min() / 2)
    never_stop = {"model.abs_tol": 0.0, "model.rel_tol": 0.0, "slow.max_slow_iters": NO_LIMIT}
    # It would otherwise make a list as long as `maxfun`, for restarts of its own that are off.
    never_stop["restarts.soft.max_fake_successful_steps"] = 1
    # It draws from NumPy's global generator when its points need mending.
    np.random.seed(rng.integers(2**32))
    for start in search.attempts():
        with _quiet(), contextlib.suppress(np.linalg.LinAlgError):
            dfols.solve(
                search.residuals,
                start.copy(),
                bounds=(low, high),
                rhobeg=radius,
                rhoend=min(search.resolution(), FIRST_RESOLUTION * radius),
                maxfun=NO_LIMIT,
                user_params=never_stop,
                do_logging=False,
            )
