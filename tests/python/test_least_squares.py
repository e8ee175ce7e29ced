"""`least_squares`, against SciPy, closed forms and NIST's certified fits."""

import gcsweep
import numpy as np
import pytest
import scipy.optimize
from optiprofiler.problem_libs.s2mpj import s2mpj_load

TIMES = np.linspace(0, 4, 20)
DATA = 2 * np.exp(-0.7 * TIMES) + 0.3 + 0.01 * np.cos(7 * TIMES)
START = [1.0, 1.0, 0.0]
# The sums of squares that NIST certifies, in its Statistical Reference Datasets.
CERTIFIED = {
    "BENNETT5": 5.2404744073e-4,
    "BOXBOD": 1.1680088766e3,
    "CHWIRUT2": 5.1304802941e2,
    "DANWOOD": 4.3173084083e-3,
    "ECKERLE4": 1.4635887487e-3,
    "ENSO": 7.8853978668e2,
    "HAHN1": 1.5324382854,
    "LANCZOS1": 1.4307867721e-25,
    "LANCZOS2": 2.2299428125e-11,
    "LANCZOS3": 1.6117193594e-8,
    "MGH09": 3.0750560385e-4,
    "MGH10": 8.7945855171e1,
    "MISRA1A": 1.2455138894e-1,
    "MISRA1B": 7.5464681533e-2,
    "MISRA1C": 4.0966836971e-2,
    "MISRA1D": 5.6419295283e-2,
    "NELSON": 3.7976833176,
    "RAT42": 8.0565229338,
    "RAT43": 8.7864049080e3,
    "ROSZMAN1": 4.9484847331e-4,
    "THURBER": 5.6427082397e3,
}
# From its start, the first step leads onto a plateau.
UNSOLVED = {"BOXBOD"}


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - DATA


def jacobian(x):
    fall = np.exp(-x[1] * TIMES)
    return np.column_stack([fall, -x[0] * TIMES * fall, np.ones_like(TIMES)])


def model(x):
    return decay(x) + 0.02 * np.sin(TIMES) * x[0]


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), ([0, 0, 0], [3, 0.6, 1])])
@pytest.mark.parametrize(
    "options",
    [{}, {"model": model}, {"model": model, "model_jacobian": jacobian}]
    + [{"method": name} for name in ("lbfgs", "dfo-ls", "least-squares")],
)
def test_the_result_is_scipys(options, bounds):
    calls = []
    start = [1.0, 0.5, 0.0]
    ours = gcsweep.least_squares(
        lambda x: calls.append(x) or decay(x), start, bounds=bounds, **options
    )
    theirs = scipy.optimize.least_squares(decay, start, jacobian, bounds, xtol=1e-14, ftol=1e-14)
    assert ours.success, ours.message
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-7) and ours.nfev == len(calls)
    assert np.array_equal(ours.fun, decay(ours.x))
    assert np.allclose(ours.jac, jacobian(ours.x), atol=1e-4)


def test_success_means_the_optimum_in_any_units():
    least = scipy.optimize.least_squares(decay, START, jacobian, xtol=1e-14, ftol=1e-14).cost
    rng = np.random.default_rng(0)
    for _ in range(40):
        units, scale = 10 ** rng.uniform(-8, 8, 3), 10 ** rng.uniform(-20, 20)
        start = units * np.array([1, 1, 0.1]) * rng.uniform(0.5, 2, 3)
        found = gcsweep.least_squares(lambda x, u=units, s=scale: s * decay(x / u), start)
        assert found.success, (found.message, units)
        assert found.cost == pytest.approx(scale**2 * least, rel=1e-5, abs=0)


def test_residuals_that_vanish_are_a_success_and_a_plateau_is_not():
    def singular(x):
        return [x[0] + 10 * x[1], x[2] - x[3], (x[1] - 2 * x[2]) ** 2, (x[0] - x[3]) ** 2]

    assert gcsweep.least_squares(singular, [3, -1, 0, 1]).success
    assert gcsweep.least_squares(lambda x: [x[0] + x[1] - 1, x[0] + x[1]], [3, 1]).success
    assert not gcsweep.least_squares(decay, [1, 1e4, 0]).success


def test_it_goes_on_from_a_kink_and_accepts_a_minimum_whose_jacobian_is_singular():
    kinked = gcsweep.least_squares(lambda x: [1 + abs(x[0] - x[1]), 0.1 * x[0]], [2, 3])
    assert kinked.cost == pytest.approx(0.5)
    rootless = gcsweep.least_squares(lambda x: [(x[0] - 2) ** 2 + 1, x[1] - 1], [5, 3])
    assert rootless.success and rootless.x == pytest.approx([2, 1], abs=1e-3)


@pytest.mark.parametrize("rate", [5, 10, 20, 40, 80])
def test_a_fall_from_a_wild_start_is_no_proof_of_success(rate):
    with np.errstate(all="ignore"):
        found = gcsweep.least_squares(
            lambda x: x[0] * np.exp(x[1] * TIMES) - np.exp(TIMES / 4), [1, rate]
        )
    assert found.success == (found.cost < 1e-12), found


def test_a_journal_resumes_a_search_that_was_cut_off(tmp_path):
    whole = gcsweep.least_squares(decay, START)
    journal = tmp_path / "calls"
    part = gcsweep.least_squares(decay, START, max_evaluations=15, journal=journal)
    assert not part.success and part.jac is None and part.nfev == 15
    rest = gcsweep.least_squares(decay, START, journal=journal)
    # Its first value and its lowest are confirmed.
    assert np.array_equal(rest.x, whole.x) and rest.nfev == whole.nfev - 15 + 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fun": lambda x: decay(x)[: 20 if x[0] == 1 else 19]}, "`fun` changed its length"),
        ({"model": lambda x: decay(x)[1:]}, "`model` gave 19 numbers"),
        ({"model": model, "model_jacobian": lambda x: jacobian(x).T}, "`model_jacobian`"),
        ({"model": model, "model_jacobian": lambda x: jacobian(x)[1:]}, "`model_jacobian`"),
        ({"model_jacobian": jacobian}, "give `model`"),
        ({"x0": [1, 1], "bounds": [(0, 2), (0, 3)]}, "two things"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(gcsweep.GcsweepError, match=words):
        gcsweep.least_squares(**{"fun": decay, "x0": START} | options)


def test_minimize_refuses_a_method_for_residuals():
    with pytest.raises(gcsweep.GcsweepError, match="least_squares"):
        gcsweep.minimize(np.sum, [1.0], method="gauss-newton")


@pytest.mark.parametrize("name", CERTIFIED)
def test_nists_fits_reach_the_certified_cost_or_report_failure(name):
    problem = s2mpj_load(name)
    with np.errstate(all="ignore"):
        found = gcsweep.least_squares(problem.ceq, problem.x0)
    is_certified = 2 * found.cost == pytest.approx(CERTIFIED[name], rel=1e-5, abs=1e-20)
    assert found.success == is_certified == (name not in UNSOLVED)
