"""What `success` means for `minimize` and `least_squares`, where the least value is known."""

import gcsweep
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SHAPES = [lambda z: z * z, lambda z: z * z + z**4, lambda z: np.hypot(1, z) - 1]
WEIGHTS = np.array([1, 10, 100, 0.1])
TIMES = np.linspace(0, 4, 30)


def decays(terms):
    """Residuals that vanish for a sum of so many exponentials."""
    data = sum((k + 1) * np.exp(-(4.0**k) * TIMES / 2) for k in range(terms))
    return lambda p: p[::2] @ np.exp(-np.outer(p[1::2], TIMES)) - data


@pytest.mark.parametrize("is_fit", [False, True])
def test_success_means_the_optimum_whatever_the_units_the_offset_and_the_start(is_fit):
    successes = 0
    for seed in range(60):
        rng = np.random.default_rng([seed, is_fit])
        n = rng.choice([1, 2, 3, 4, 8])
        units, scale = 10 ** rng.uniform(-9, 9, n), 10 ** rng.uniform(-12, 12)
        offset = rng.choice([0, 1, 1 if is_fit else -1]) * 10 ** rng.uniform(-3, 9)
        centre = rng.normal(size=n) * (rng.random(n) < 0.8)
        turn = np.linalg.qr(rng.normal(size=(n, n)))[0]
        weights, shape = 10 ** rng.uniform(0, 3, n), SHAPES[rng.integers(3)]
        start = units * (centre + 10 ** rng.uniform(-3, 5) * rng.normal(size=n))

        def parts(x, units=units, centre=centre, turn=turn, weights=weights, shape=shape):
            z = turn @ (x / units - centre)
            return np.sign(z) * np.sqrt(weights * shape(z))

        def residuals(x, scale=scale, offset=offset, parts=parts):
            return np.sqrt(scale) * np.append(parts(x), np.sqrt(offset))

        def value(x, scale=scale, offset=offset, parts=parts):
            return scale * (parts(x) @ parts(x) + offset)

        found = (gcsweep.least_squares if is_fit else gcsweep.minimize)(
            residuals if is_fit else value, start
        )
        left = parts(found.x) @ parts(found.x)
        assert not found.success or left < 1e-5 + 1e-12 * abs(offset), (seed, found)
        successes += found.success
    assert successes >= 54


SOLVABLE = {
    "steep unknown": (lambda x: (x[0] - 2) ** 2 + (x[1] / 1e-3 - 3) ** 2, [1, 1e-3]),
    "stiff unknown": (lambda x: 1e14 * (x[0] - 2) ** 2 + (x[1] - 3) ** 2, [1, 1]),
    "tiny unknowns": (lambda x: 1e18 * ((x - 3e-9) ** 2).sum(), [1e-9, 1e-9]),
    "huge unknown": (lambda x: (x[0] - 1) ** 2 + (x[1] / 1e10 - 3) ** 2, [0, 1e10]),
    "huge unknown at 0": (lambda x: (x[0] - 1) ** 2 + (x[1] / 1e10 - 3) ** 2, [0, 0]),
    "small move of a large unknown": (lambda x: np.hypot(1, x - 1e7 - 3).sum() - 2, [1e7, 1e7]),
    "penalty": (lambda x: 1e9 * (x.sum() - 12) ** 2 + ((x - 1) ** 2).sum(), np.arange(12.0)),
    "six decimals": (lambda x: (x[0] - 2) ** 2 + (round(x[1], 6) - 3) ** 2, [1, 1]),
    "three decimals": (lambda x: (x[0] - 2) ** 2 + (round(x[1], 3) - 3) ** 2, [1, 1]),
    "constant": (lambda x: (1e10 + WEIGHTS @ (x - 1) ** 2) - 1e10, np.zeros(4)),
    "twin saddle": (lambda p: decays(2)(p) @ decays(2)(p), np.ones(4)),
    "saddle at 0": (lambda x: (x[0] * x[1] - 1) ** 2 + ((x[2:] - 1) ** 2).sum(), np.zeros(10)),
    "maximum": (lambda x: (x @ x - 1) ** 2, np.zeros(3)),
    "optimum at 0": (lambda x: WEIGHTS @ x**2 + x.sum() ** 2, np.ones(4)),
    "flat optimum": (lambda x: WEIGHTS @ (x - 1) ** 4, np.zeros(4)),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_it_solves_what_stops_a_plain_descent(name):
    found = gcsweep.minimize(*SOLVABLE[name])
    assert found.success and found.fun < 1e-4, found
    assert found.history[-1].fun == found.fun


@pytest.mark.parametrize(
    ("fun", "start"),
    [
        (lambda x: abs(x[0] - 1) + 10 * abs(x[1] - x[0]), [0, 0.3]),
        (lambda x: x[0] ** 2 + abs(x[1] - x[2]) + 0.01 * (x[1] + x[2] - 10) ** 2, [1000, 0, 0]),
    ],
)
def test_a_kink_is_followed_to_its_end_but_is_no_success(fun, start):
    found = gcsweep.minimize(fun, start)
    assert found.fun < 1e-4 and (found.success, found.reason) == (False, "kink"), found


@pytest.mark.parametrize("seed", range(8))
def test_it_follows_a_ridge_in_any_direction(seed):
    across, along = np.linalg.qr(np.random.default_rng(seed).normal(size=(2, 2)))[0]
    found = gcsweep.minimize(lambda x: 10 * abs(across @ x) + (along @ x - 2) ** 2, across)
    assert found.fun < 1e-4, found


@pytest.mark.parametrize("high", [1e10, np.inf])
def test_a_probe_from_a_bound_does_not_leap_over_the_minimum(high):
    found = gcsweep.minimize(lambda x: np.hypot(1, x / 1e-9 - 3), 0.0, bounds=[(0, high)])
    assert found.success and found.x == pytest.approx(3e-9, rel=1e-3)


def test_scales_that_are_far_off_do_not_leave_it_at_the_start():
    bounds = [(0, 10), (0, 10), (0, 1e10)]
    found = gcsweep.minimize(
        lambda x: np.sum((x - [1, 2, 3]) ** 2), [0.5] * 3, bounds=bounds, x_scale="bounds"
    )
    assert found.success and found.x == pytest.approx([1, 2, 3], abs=1e-4)


@pytest.mark.parametrize("terms", [2, 3])
def test_a_fit_does_not_succeed_where_its_terms_are_twins(terms):
    found = gcsweep.least_squares(decays(terms), np.ones(2 * terms))
    assert found.cost < 1e-9, found


@pytest.mark.parametrize(
    ("fun", "start", "reason"),
    [
        (lambda x: x @ x + 1e-4 * np.random.default_rng().normal(), [1, 1], "noisy"),
        (lambda x: 1.0, [0, 0], "flat"),
        (lambda x: (x[0] - 1) ** 2 + np.exp(-(x[1] ** 2)), [0, 1e3], "flat"),
        (lambda x: np.nan, [0, 0], "not-finite"),
        (lambda x: -x[0] if x[0] < 1 else np.inf, [0], "not-finite"),
    ],
)
def test_a_failure_has_its_reason(fun, start, reason):
    found = gcsweep.minimize(fun, start)
    assert (found.success, found.status, found.reason) == (False, 1, reason), found


def test_a_slope_without_end_is_no_success():
    assert not gcsweep.minimize(lambda x: x[0], [0]).success


def test_the_settings_are_those_of_the_last_run():
    found = gcsweep.minimize(*SOLVABLE["huge unknown"])
    assert (found.settings["gradient"], found.settings["radius"]) == ("central", 1e-5)
    assert 1e9 < found.x_scale[1] / found.x_scale[0] < 1e11
    assert gcsweep.minimize(lambda x: (x - 1) ** 2, 0).settings["gradient"] == "forward"


def test_a_simulator_that_fails_now_and_then_is_minimised():
    calls = []

    def fun(x):
        calls.append(x)
        return np.nan if len(calls) % 50 == 0 else np.geomspace(1, 100, 8) @ (x - 1) ** 2

    found = gcsweep.minimize(fun, np.zeros(8))
    assert found.success and found.fun < 1e-6 and found.nfev == len(calls)


def test_a_value_with_its_gradient_is_refused():
    with pytest.raises(gcsweep.GcsweepError, match="`fun`"):
        gcsweep.minimize(lambda x: (x @ x, 2 * x), [1.0, 2.0])
