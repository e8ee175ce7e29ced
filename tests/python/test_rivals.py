"""The ready solvers give up only where they can get no further, and always come to an end."""

import math

import gcsweep
import numpy as np
import pytest
from conftest import BOWL, run_bowl
from gcsweep.solvers import cma, cobyqa, nelder_mead, powell
from scipy.optimize import minimize

SOLVERS = [cobyqa, nelder_mead, powell, cma]
every_solver = pytest.mark.parametrize("solver", SOLVERS)


class Halt(BaseException):
    pass


class Meter:
    """Ends a run at its target or its budget, and keeps the points that were asked for."""

    def __init__(self, cost, target=1e-6, dimension=3, budget=3000, noise=0.0, bounds=None):
        self.cost = cost
        self.target = target
        self.dimension = dimension
        self.budget = budget
        self.noise = noise
        self.start = np.zeros(dimension)
        self.bounds = bounds and np.array(np.broadcast_to(bounds, (dimension, 2)), float)
        self.rng = np.random.default_rng(1)
        self.points = []
        self.status = "stalled"

    def value(self, x):
        self.points.append(np.array(x))
        cost = float(self.cost(x))
        if cost <= self.target:
            self.status = "converged"
            raise Halt
        if len(self.points) == self.budget:
            self.status = "budget"
            raise Halt
        return cost * (1 + self.noise * self.rng.normal())

    def run(self, solver, **keys):
        try:
            solver(self, np.random.default_rng(0), **keys)
        except Halt:
            pass
        return self


def bowl(x):
    """It is 23 at the start, and 0 where every unknown is 1."""
    return np.array([1, 3, 10]) @ (x - 1) ** 2 + (x.sum() - 3) ** 2


def fenced_bowl(outside):
    """It is defined only within a tenth of the default step."""
    return lambda x: bowl(200 * x) if np.abs(x).max() < 0.01 else outside


@every_solver
@pytest.mark.parametrize("unit", [1e-12, 1e5])
def test_the_unknowns_may_be_far_smaller_or_larger_than_the_step(solver, unit):
    assert Meter(lambda x: bowl(x / unit), target=1e-3).run(solver).status == "converged"


@every_solver
@pytest.mark.parametrize("unit", [1e-24, 1e-9, 1e35])
def test_the_cost_may_have_any_units(solver, unit):
    meter = Meter(lambda x: unit * bowl(x), target=unit * 1e-6)
    assert meter.run(solver).status == "converged"


@every_solver
@pytest.mark.parametrize("optimum", [1.0, 1e9])
def test_one_unknown_is_enough(solver, optimum):
    meter = Meter(lambda x: (x[0] / optimum - 1) ** 2, dimension=1)
    assert meter.run(solver).status == "converged"


@every_solver
def test_nan_counts_as_infinity_and_neither_derails_a_run(solver):
    with_nan = Meter(fenced_bowl(math.nan)).run(solver)
    with_infinity = Meter(fenced_bowl(math.inf)).run(solver)
    assert with_nan.status == "converged"
    assert np.array_equal(with_nan.points, with_infinity.points)


@every_solver
def test_a_run_stalls_at_a_minimum_above_its_target(solver):
    meter = Meter(lambda x: 1 + bowl(x)).run(solver)
    assert meter.status == "stalled"
    assert min(map(bowl, meter.points)) < 1e-12


@every_solver
@pytest.mark.parametrize("elsewhere", [1.0, math.inf, math.nan])
def test_a_run_with_nowhere_to_go_comes_to_an_end(solver, elsewhere):
    meter = Meter(lambda x: elsewhere if x.any() else 1.0, budget=1000).run(solver)
    assert meter.status == ("budget" if solver is cma else "stalled")


@pytest.mark.parametrize("solver", [powell, cma])
def test_a_cost_that_falls_for_ever_is_no_error(solver):
    meter = Meter(lambda x: 1 / (1 + abs(x[0])), target=-1, dimension=1, budget=10_000)
    assert meter.run(solver).status == "stalled"


@every_solver
@pytest.mark.parametrize("step", [0.0, -0.1, math.nan])
def test_a_step_that_is_no_length_is_refused_by_name(solver, step):
    with pytest.raises(ValueError, match="`step`"):
        Meter(bowl).run(solver, step=step)


@pytest.mark.parametrize(
    ("keys", "scipy_xtol"), [({}, 1e-4), ({"xtol": 1e-6}, 1e-8), ({"xtol": 0.5}, 0.005)]
)
def test_powells_xtol_is_that_of_its_line_searches(keys, scipy_xtol):
    def valley(x):
        return np.cosh(x - 1).sum() - 3 + (x.sum() - 3) ** 4

    def plain_powell(meter, rng):
        options = {"direc": 0.1 * np.eye(3), "xtol": scipy_xtol, "ftol": 0}
        minimize(meter.value, meter.start, method="Powell", options=options)

    expected = Meter(valley).run(plain_powell)
    assert expected.status == "converged"
    assert np.array_equal(Meter(valley).run(powell, **keys).points, expected.points)


def test_powell_goes_on_after_a_rise_that_is_only_noise():
    assert Meter(bowl, target=1e-4, noise=0.3).run(powell).status == "converged"


@pytest.mark.parametrize("bounds", [(-20, 20), (-1e20, 1e20), (-20, math.inf)])
def test_bounds_that_never_bind_change_none_of_powells_points(bounds):
    def fenced(x):
        return bowl(x) if np.abs(x).max() < 2 else math.inf

    bounded = Meter(fenced, bounds=bounds).run(powell)
    assert bounded.status == "converged"
    assert np.array_equal(bounded.points, Meter(fenced).run(powell).points)


@pytest.mark.parametrize("width", [1e-9, 0.01, 1e3])
@pytest.mark.parametrize("ends", [(0, 1.5), (-0.01, 1), (0, math.inf)])
def test_powell_starts_where_it_is_put_and_solves_a_box_of_any_size(width, ends):
    low, high = (width * end for end in ends)
    meter = Meter(lambda x: bowl(x / width), bounds=(low, high)).run(powell)
    assert meter.status == "converged" and not meter.points[0].any()
    assert low <= np.min(meter.points) and np.max(meter.points) <= high


@pytest.mark.parametrize(
    ("optimum", "bounds", "expected"),
    [([1, 2, 3], (-1e20, 1e20), [1, 2, 3]), ([0.3], (0, 1), [0.3]), ([2, 0.3], (0, 1), [1, 0.3])],
)
def test_minimize_finds_the_optimum_with_powell_and_bounds(optimum, bounds, expected):
    size = len(optimum)
    found = gcsweep.minimize(
        lambda x: np.sum((x - optimum) ** 2), [0.0] * size, method="powell", bounds=[bounds] * size
    )
    assert found.success and found.x == pytest.approx(expected, abs=1e-5)


def test_cma_crosses_a_plateau():
    meter = Meter(lambda x: float(np.abs(x).max() < 0.5))
    assert meter.run(cma).status == "converged"


def test_cma_outlasts_a_long_stagnation():
    meter = Meter(lambda x: 1.0 if len(meter.points) < 6000 else 0.0, budget=7000, noise=0.1)
    assert meter.run(cma).status == "converged"


def test_cma_neither_reads_nor_writes_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    signals = tmp_path / "cma_signals.in"
    signals.write_text('{"maxiter": 2}')
    assert Meter(bowl).run(cma).status == "converged"
    assert list(tmp_path.iterdir()) == [signals]


@every_solver
def test_each_solver_has_a_revision(solver):
    assert isinstance(solver.revision, str)


def test_a_sweep_with_nan_outside_a_fence_is_solved_by_every_ready_method(lab):
    code = BOWL.replace("        pass\n", "        if np.abs(x).max() > 0.01: return np.nan\n")
    sweep = """
    instances = 2
    problem = { family = "bowl.py:Bowl", ell = 0.001 }
    stop = { relative = true, max_evaluations = 3000 }
    solver = [{ method = "cobyqa" }, { method = "nelder-mead" }, { method = "powell" },
        { method = "cma" }]
    """
    assert list(run_bowl(lab, code, sweep).status) == ["converged"] * 8
