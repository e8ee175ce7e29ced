"""`minimize` as a method of SciPy's, and of the packages that are built on those."""

import gcsweep
import lmfit
import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import rosen


def through_scipy(fun=rosen, start=(-1.2, 1.0), **options):
    return scipy.optimize.minimize(fun, start, method=gcsweep.minimize, **options)


def test_it_takes_scipys_arguments_and_gives_its_result():
    steps = []
    result = through_scipy(
        lambda x, centre: ((x - centre) ** 2).sum() + 0.1 * (x**4).sum(),
        [0.0, 0.0],
        args=(2.0,),
        bounds=scipy.optimize.Bounds(-1, [1, 5]),
        tol=1e-12,
        callback=lambda intermediate_result: steps.append(intermediate_result.fun),
        options={"model_gradient": lambda x, centre: 2 * (x - centre), "memory": 5},
    )
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert result.success and result.x[0] == 1
    assert 2 * (result.x[1] - 2) + 0.4 * result.x[1] ** 3 == pytest.approx(0, abs=1e-5)
    assert steps == [step.fun for step in result.history[1:]] and result.nit == len(steps)
    with pytest.raises(gcsweep.GcsweepError, match="constraints"):
        through_scipy(constraints=[{"type": "eq", "fun": sum}])


@pytest.mark.parametrize("most", [0, 1, 7])
def test_maxiter_limits_the_steps(most):
    result = through_scipy(options={"maxiter": most})
    assert (result.nit, result.success, result.reason) == (most, False, "budget")
    assert "maxiter" in result.message


@pytest.mark.parametrize("name", ["maxfev", "maxfun"])
def test_scipys_budgets_limit_the_calls_and_disp_prints(name, capsys):
    result = through_scipy(options={name: 20, "disp": True})
    assert (result.nfev, result.reason) == (20, "budget")
    assert result.message in capsys.readouterr().out


def test_a_start_outside_the_bounds_is_clipped_with_a_warning():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="outside"):
        result = through_scipy(bounds=[(0, 0.5), (0, 0.5)])
    assert result.history[0].x.tolist() == [0, 0.5] and result.success


@pytest.mark.parametrize(
    "bounds",
    [
        lambda: [(None, 0.5)],
        lambda: [(-2, 0.5), (None, None)],
        lambda: np.array([[-2, 0.5], [-np.inf, 2]]),
        lambda: zip([-2, -2], [0.5, 2], strict=True),
        lambda: [(np.array([-2]), np.array([0.5])), (None, np.array([2]))],
        lambda: [(np.array([-2]), np.array([0.5]))] * 2,
        lambda: scipy.optimize.Bounds(ub=0.5),
        lambda: scipy.optimize.Bounds([-2, 0], [0.5, 0], keep_feasible=True),
    ],
)
def test_it_takes_the_bounds_that_l_bfgs_b_takes(bounds):
    ours = through_scipy(start=[-1, 0], bounds=bounds())
    theirs = scipy.optimize.minimize(rosen, [-1, 0], method="L-BFGS-B", bounds=bounds(), tol=1e-14)
    assert ours.success and ours.x == pytest.approx(theirs.x, abs=1e-4)


def two_wells(x):
    return ((x**2 - 1) ** 2).sum() + 0.3 * x.sum()


@pytest.mark.filterwarnings("ignore:`x0` is outside")
def test_scipys_global_searches_can_use_it():
    lowest = np.roots([4, 0, -4, 0.3]).min()
    bounds = [(-1.5, 1.5)] * 2
    local = {"method": gcsweep.minimize, "bounds": bounds}
    hopped = scipy.optimize.basinhopping(two_wells, [1, 1], 20, 1, 2, local, rng=0)
    evolved = scipy.optimize.differential_evolution(
        two_wells, bounds, maxiter=5, polish=gcsweep.minimize, rng=0
    )
    assert hopped.x == pytest.approx(lowest, abs=1e-4) == evolved.x


def test_lmfit_can_use_it():
    times = np.linspace(0, 4, 20)
    parameters = lmfit.create_params(height=1, rate={"value": 1, "min": 0})

    def residuals(given):
        return given["height"] * np.exp(-given["rate"] * times) - 2 * np.exp(-0.7 * times)

    fit = lmfit.Minimizer(residuals, parameters).scalar_minimize(method=gcsweep.minimize)
    assert list(fit.params.valuesdict().values()) == pytest.approx([2, 0.7], abs=1e-4)


def test_a_key_of_a_users_solver_wins_over_scipys_of_that_name(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    (lab.folder / "own.py").write_text(
        "def halve(meter, rng, maxiter=1):\n"
        "    for step in range(maxiter):\n"
        "        meter.value(meter.start / 2 ** (step + 1))\n"
    )
    result = gcsweep.minimize(np.square, 8.0, method="own.py:halve", maxiter=3, maxfev=4)
    assert (result.settings["maxiter"], result.nfev, result.x) == (3, 4, 1.0)
