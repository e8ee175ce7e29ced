"""`gcsweep.minimize`, against closed forms and SciPy."""

import json
import os
import pickle
import signal
import subprocess
import sys
import time

import gcsweep
import numpy as np
import pytest
import scipy.optimize
from conftest import BOWL, BOWL_SWEEP, ROOT, wait_until, write_bowl

METHODS = ["gc-secant", "lbfgs", "gc", "model-free", "trust-region"]


class Valley:
    """The valley of the manual. It keeps the points at which it is called."""

    def __init__(self, dimension=4, scale=1.0, offset=0.0, seed=0):
        self.curvature = np.geomspace(1, 20, dimension)
        self.phase = np.random.default_rng(seed).uniform(0, 6, dimension)
        self.scale, self.offset = scale, offset
        self.start = np.zeros(dimension)
        self.points = []
        self.optimum = self.start
        for _ in range(30):
            self.optimum = -0.1 * np.cos(self.optimum + self.phase) / self.curvature

    def plain(self, x):
        return self.curvature @ x**2 / 2 + 0.1 * np.sin(x + self.phase).sum()

    def __call__(self, x):
        self.points.append(x.copy())
        return self.scale * self.plain(x) + self.offset

    def model(self, x):
        return self.scale * self.curvature @ x**2 / 2

    def model_gradient(self, x):
        return self.scale * self.curvature * x

    def share_left(self, x):
        least = self.plain(self.optimum)
        return (self.plain(x) - least) / (self.plain(self.start) - least)


def solve(valley, **options):
    return gcsweep.minimize(valley, valley.start, valley.model_gradient, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-200, 1e-12, 1e-3, 1, 1e3, 1e12, 1e200])
def test_it_finds_the_minimum_at_any_scale_of_f_and_counts_every_call(method, scale):
    valley = Valley(scale=scale)
    result = solve(valley, method=method, model=valley.model)
    assert result.success, result
    assert valley.share_left(result.x) < 1e-6
    assert result.nfev == len(valley.points)
    # A test that fails calls its point again, to look for noise.
    assert len({x.tobytes() for x in valley.points}) >= result.nfev - 1
    assert result.nfev < (120 if method in ("gc-secant", "lbfgs", "trust-region") else 2000)
    assert result.fun == valley(result.x)
    costs = [step.fun for step in result.history]
    assert costs == sorted(costs, reverse=True) and costs[0] == valley(valley.start)


@pytest.mark.parametrize("seed", range(5))
def test_with_a_good_model_it_needs_a_third_of_the_calls_of_l_bfgs_b(seed):
    valley = Valley(16, seed=seed)
    ours = solve(valley)
    theirs = scipy.optimize.minimize(valley, valley.start, method="L-BFGS-B")
    assert ours.success and ours.fun <= theirs.fun + 1e-10
    assert 3 * ours.nfev <= theirs.nfev, (ours.nfev, theirs.nfev)


@pytest.mark.parametrize("start", [[-1.2, 1], [30, -20], [-1.2, 1, 0.5, 2, -1]])
def test_it_follows_rosenbrocks_valley_with_no_model(start):
    result = gcsweep.minimize(scipy.optimize.rosen, start)
    assert result.success and result.settings["method"] == "lbfgs"
    assert np.abs(scipy.optimize.rosen_der(result.x)).max() < 1e-3


@pytest.mark.parametrize(
    ("name", "least"), [("HS38", 0), ("CLIFF", 0.199787), ("GROWTHLS", 1.00404)]
)
def test_it_crosses_the_plateaus_of_public_problems(name, least):
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    problem = s2mpj_load(name)
    result = gcsweep.minimize(problem.fun, problem.x0, bounds=np.c_[problem.xl, problem.xu])
    assert result.fun == pytest.approx(least, abs=1e-5), result


@pytest.mark.parametrize("least", [0.0, 1.0, 1e4])
@pytest.mark.parametrize("start", [0.0, 1.0, 3.0])
def test_it_spends_few_calls_on_rounding_even_if_it_starts_at_the_minimum(least, start, capsys):
    result = gcsweep.minimize(lambda x: least + ((x - 1) ** 2).sum(), np.full(4, start))
    assert result.success and result.nfev < 60, result
    assert result.x == pytest.approx(1, abs=1e-4)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("coarse", [np.float32, lambda f: float(f"{f:.6e}"), lambda f: f + 1e9])
def test_values_with_few_digits_get_a_wider_radius(coarse):
    valley = Valley()
    result = gcsweep.minimize(lambda x: coarse(valley(x)), valley.start, valley.model_gradient)
    assert result.success and valley.share_left(result.x) < 1e-3, result


def test_it_gets_over_a_part_in_single_precision():
    valley = Valley()
    result = gcsweep.minimize(
        lambda x: valley(x) - x.sum() + np.float32(3 + x.sum()).item(), valley.start
    )
    assert valley.share_left(result.x) < 1e-3, result


def test_x_scale_mends_unknowns_of_any_size():
    sizes = np.array([1e-9, 1e7])
    result = gcsweep.minimize(lambda x: ((x / sizes - 3) ** 2).sum(), sizes, x_scale=sizes)
    assert result.success and result.x == pytest.approx(3 * sizes, rel=1e-5)


@pytest.mark.parametrize("method", [*METHODS, "cobyqa"])
def test_within_bounds_it_ends_where_scipy_does(method):
    valley = Valley()
    bounds = [(-0.01, 0.01), (0, 0), (None, 0), (0, None)]
    result = solve(valley, method=method, model=valley.model, bounds=bounds)
    low, high = np.array(valley.points).min(0), np.array(valley.points).max(0)
    assert (low >= [-0.01, 0, -np.inf, 0]).all() and (high <= [0.01, 0, 0, np.inf]).all()
    theirs = scipy.optimize.minimize(valley, valley.start, bounds=bounds, tol=1e-14)
    assert result.success and result.x == pytest.approx(theirs.x, abs=1e-4), result


@pytest.mark.parametrize("start", [0, [0, 0], np.zeros((2, 1)), np.zeros((2, 3), int)], ids=str)
def test_x_has_the_shape_of_x0(start):
    def fun(x):
        assert np.shape(x) == np.shape(start)
        return np.sum((x - 2) ** 2)

    result = gcsweep.minimize(fun, start, lambda x: 2 * x)
    assert np.shape(result.x) == np.shape(start) and result.x == pytest.approx(2, abs=1e-5)
    assert pickle.loads(pickle.dumps(result)).fun == result.fun


def test_a_budget_and_a_callback_stop_it():
    valley = Valley()
    result = solve(valley, max_evaluations=8)
    assert (result.nfev, len(valley.points), result.success) == (8, 8, False)

    def stop(x):
        raise StopIteration

    assert solve(valley, callback=stop).nit == 1


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, StopIteration, SystemExit])
def test_an_exception_comes_through_with_the_best_point(kind):
    valley = Valley()
    error = kind("the rig is off")

    def fragile(x):
        if len(valley.points) == 9:
            raise error
        return valley(x)

    with pytest.raises(kind) as caught:
        gcsweep.minimize(fragile, valley.start, valley.model_gradient)
    assert caught.value is error
    assert error.result.fun == min(map(valley.plain, valley.points)) < valley.plain(valley.start)


SCRIPT = """
import time, gcsweep, scipy.optimize
def slow(x):
    with open("calls", "a") as log: print(*x, file=log)
    time.sleep(0.01)
    return scipy.optimize.rosen(x)
try:
    print(gcsweep.minimize(slow, [-1.2, 1, 0, 0], journal="journal").fun)
except KeyboardInterrupt as stop:
    print(stop.result.fun)
"""


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_after_a_signal_the_journal_goes_on_where_it_was(lab, sent):
    variables = os.environ | {"PYTHONPATH": str(ROOT / "python")}
    log = lab.folder / "calls"
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT],
        cwd=lab.folder,
        env=variables,
        stdout=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        wait_until(lambda: log.exists() and len(log.read_text().splitlines()) > 40)
        os.killpg(process.pid, sent)
        if sent == signal.SIGINT:
            assert float(process.stdout.read()) < 20
    made = len(log.read_text().splitlines())
    whole = gcsweep.minimize(scipy.optimize.rosen, [-1.2, 1, 0, 0])
    rest = gcsweep.minimize(scipy.optimize.rosen, [-1.2, 1, 0, 0], journal=lab.folder / "journal")
    assert (rest.x == whole.x).all() and made + rest.nfev <= whole.nfev + 3


def test_a_journal_of_its_first_format_resumes(lab):
    def bowl(x):
        return (x[0] - 1) * (x[0] - 1) + 4 * (x[1] - x[0]) * (x[1] - x[0])

    path = lab.folder / "journal"
    path.write_bytes((ROOT / "tests/data/minimize-journal-1").read_bytes())
    whole = gcsweep.minimize(bowl, [0.0, 0.5])
    rest = gcsweep.minimize(bowl, [0.0, 0.5], journal=path)
    # It holds twelve values, of which the first and the lowest are confirmed.
    assert (rest.x == whole.x).all() and rest.nfev == whole.nfev - 12 + 2


def test_a_journal_of_another_f_and_a_file_that_is_none_are_refused(lab):
    valley = Valley()
    path = lab.folder / "journal"
    solve(valley, journal=path)
    assert solve(valley, journal=path).nfev == 2
    kept = path.read_bytes()
    # The second edit leaves f unchanged at the start.
    for edited in [lambda x: valley(x) + 1, lambda x: valley(x) + x @ x]:
        with pytest.raises(gcsweep.GcsweepError, match="stale"):
            gcsweep.minimize(edited, valley.start, valley.model_gradient, journal=path)
    assert path.read_bytes() == kept

    path.write_text("my notes")
    with pytest.raises(gcsweep.GcsweepError, match="not a journal"):
        solve(valley, journal=path)
    assert path.read_text() == "my notes"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"memroy": 3}, "did you mean `memory`"),
        ({"memory": [3, 4]}, "`memory`"),
        ({"alpha": 2}, "`alpha`"),
        ({"tune": "auto"}, "tuned"),
        ({"gradient": "exact"}, "exact"),
        ({"method": "trust-region"}, "give `model`"),
        ({"bounds": [(1, 0)] * 4}, "crossed"),
        ({"bounds": 3}, "pairs"),
        ({"x_scale": [1, 1, 0, 1]}, "`x_scale` of unknown 3"),
        ({"max_evaluations": 0}, "`max_evaluations`"),
        ({"tol": -1}, "`tol`"),
        ({"maxiter": 2.5}, "`maxiter`"),
        ({"maxfun": 0}, "`maxfun`"),
        ({"maxitre": 5}, "`maxitre`"),
        ({"workers": 0}, "`workers`"),
        ({"spare_model": "no"}, "`spare_model`"),
        ({"jac": np.cos}, "`model_gradient`"),
    ],
)
def test_bad_arguments_are_refused_before_any_call(options, cause):
    valley = Valley()
    with pytest.raises(gcsweep.GcsweepError, match=cause):
        solve(valley, **options)
    assert not valley.points


def test_the_settings_that_tuning_chose_repeat_a_run_of_the_sweep(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    code = BOWL.replace("ell * rng.normal(size=dimension)", "np.full(dimension, 0.3 + 0 * ell)")
    code = code.replace("= np.zeros(dimension),", "= rng.normal(size=dimension),")
    sweep = BOWL_SWEEP.replace("0.1 }]\nclaim", "0.1, tune = 'auto' }]\nclaim")
    write_bowl(lab, code, "tuning_runs = 60\ntuning_repeats = 1" + sweep)
    results = gcsweep.run("sweep.toml", progress=False)
    row = results.runs.query("method == 'gc'").iloc[0]
    steps = lab.call("replay", results.folder, row.run_id, "--points", "--format=json").stdout
    points = [step["x"] for step in json.loads(steps)]

    names = {}
    exec(code, names)
    bowl = names["Bowl"](np.random.default_rng(0))
    settings = results.choices.settings[0]
    result = gcsweep.minimize(bowl.value, points[0], bowl.model_gradient, **settings)
    assert result.settings == settings
    assert [step.x.tolist() for step in result.history[: len(points)]] == points
    assert points[-1] == row.final_x.tolist()


def test_the_model_may_have_the_name_that_it_has_in_a_problem():
    first, second = Valley(), Valley()
    gcsweep.minimize(first, first.start, model=first.model)
    gcsweep.minimize(second, second.start, model_value=second.model)
    assert np.array_equal(first.points, second.points)


def test_the_result_counts_and_times_both_functions():
    valley = Valley()
    model_points = []

    def slow(x):
        time.sleep(0.002)
        return valley(x)

    def model_gradient(x):
        model_points.append(x)
        time.sleep(0.0001)
        return valley.model_gradient(x)

    began = time.perf_counter()
    result = gcsweep.minimize(slow, valley.start, model_gradient)
    assert result.model_calls == len(model_points)
    assert result.seconds >= 0.002 * result.nfev
    assert result.model_seconds >= 0.0001 * result.model_calls
    assert result.seconds + result.model_seconds < time.perf_counter() - began


def test_a_useless_model_is_consulted_less():
    def unrelated(x):
        return np.geomspace(1e3, 1, len(x)) * (x + 3) ** 3

    spared, whole = (
        gcsweep.minimize(scipy.optimize.rosen, -np.ones(6), unrelated, spare_model=spare)
        for spare in (True, False)
    )
    assert spared.success and whole.success and spared.fun == pytest.approx(whole.fun, abs=1e-8)
    assert 1.5 * spared.model_calls < whole.model_calls


def test_a_slow_model_is_consulted_less_and_a_journal_retraces_those_steps(lab):
    def slow(x):
        time.sleep(0.005)
        return scipy.optimize.rosen_der(x)

    def run(model_gradient, **options):
        return gcsweep.minimize(scipy.optimize.rosen, [-1.2, 1, 0, 0], model_gradient, **options)

    whole = run(scipy.optimize.rosen_der, spare_model=False)
    spared = run(slow, journal=lab.folder / "journal")
    assert spared.success and "consulted less" in spared.message
    assert 2 * spared.model_calls < whole.model_calls
    again = run(scipy.optimize.rosen_der, journal=lab.folder / "journal")
    assert (again.x == spared.x).all() and again.nfev == 2
