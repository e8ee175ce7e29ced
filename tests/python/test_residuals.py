"""Residuals in sweeps: the methods, the rivals, the meter and the refusals."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import tomli_w
from conftest import ROOT

OURS = ["gc-residual", "gauss-newton"]
RIVALS = ["least-squares", "dfo-ls", "l-bfgs-b", "slsqp"]
STOP = {"target": "cost", "tolerance": 1e-6, "relative": True, "max_evaluations": 2000}
COUNTS = ["method", "instance", "status", "evaluations"]


def write(lab, family, methods=OURS, keys=None, solver=None, **top):
    shutil.copy(Path(__file__).with_name("squares.py"), lab.folder)
    name = f"squares.py:{family}" if family[0].isupper() else family
    sweep = {
        "instances": 4,
        "baseline": methods[-1],
        "problem": {"family": name, **(keys or {})},
        "stop": STOP,
        "solver": [{"method": method, **(solver or {})} for method in methods],
    }
    (lab.folder / "sweep.toml").write_text(tomli_w.dumps(sweep | top))


def run(lab, *arguments, **options):
    write(lab, *arguments, **options)
    lab.call("run", "sweep.toml", "--out", "out", "--overwrite")
    return pd.read_parquet(lab.folder / "out/runs.parquet")


def means(runs):
    assert set(runs.status) == {"converged"}, runs.message.tolist()
    return np.exp(np.log(runs.evaluations.astype(float)).groupby(runs.method).mean())


def test_every_method_solves_linear_residuals_at_the_price_of_its_closed_form(lab):
    runs = run(lab, "Linear", [*OURS, *RIVALS, "gc", "trust-region"])
    assert set(runs.status) == {"converged"}
    # The start, a difference for each unknown, and one step.
    assert set(runs[runs.method == "gauss-newton"].evaluations) == {6}
    assert runs[runs.method == "gc-residual"].used_model.all()


def test_a_given_jacobian_replaces_the_models_differences(lab):
    loose = STOP | {"tolerance": 1e-2}
    by_values, given = (run(lab, each, OURS[:1], stop=loose) for each in ("Linear", "WithJacobian"))
    assert set(by_values.evaluations) == set(given.evaluations) == {2}
    assert set(by_values.model_gradient_calls) == {0} and set(given.model_gradient_calls) == {1}
    assert set(by_values.model_value_calls - given.model_value_calls) == {4}
    assert set(run(lab, "WithJacobian", ["gc"]).model_value_calls) == {0}


@pytest.mark.parametrize("family", ["Scaled", "Rough", "Holed"])
def test_bounds_scales_roughness_and_nans_stop_no_method(lab, family):
    methods = [*OURS, "least-squares"] + ["dfo-ls"] * (family != "Holed")
    assert means(run(lab, family, methods, stop=STOP | {"tolerance": 1e-4})).max() < 150


def test_counts_do_not_depend_on_the_scale_of_f(lab):
    runs = run(lab, "lqr", keys={"cost_scale": [2.0**-60, 1, 2.0**60]}, instances=10)
    assert (runs.groupby(["method", "instance"]).evaluations.nunique() == 1).all()


def test_a_users_solver_pays_once_for_the_value_and_the_residuals_of_a_point(lab):
    runs = run(lab, "Linear", ["squares.py:newton"])
    # The start, another point, four differences, that point again, and the step.
    assert set(runs.status) == {"converged"} and set(runs.evaluations) == {8}


def test_the_journal_keeps_residuals(lab):
    def calls():
        lines = (lab.folder / "calls.txt").read_text().splitlines()
        (lab.folder / "calls.txt").unlink()
        return lines

    first = run(lab, "Logged", instances=20)
    made = calls()
    lab.call("run", "sweep.toml", "--out", "again", "--reuse-calls", "out")
    assert pd.read_parquet(lab.folder / "again/runs.parquet").equals(first)
    assert len(calls()) < len(made) / 2


def test_a_hundred_thousand_residuals_leave_the_journal_small(lab):
    keys = {"dimension": 50, "length": 100_000}
    assert means(run(lab, "WithJacobian", keys=keys, instances=1))["gauss-newton"] == pytest.approx(
        52
    )
    assert sum(part.stat().st_size for part in (lab.folder / "out/parts").iterdir()) < 1e6


def test_residual_methods_are_tuned_on_stand_ins(lab):
    tuning = {"tune_on": "stand-in", "tuning_runs": 100, "tuning_repeats": 2}
    runs = run(lab, "Scaled", [*OURS, "gc"], solver={"tune": "auto"}, **tuning)
    assert set(runs[runs.method != "gc"].status) == {"converged"}
    trials = pd.read_parquet(lab.folder / "out/tuning.parquet")
    assert "error" not in set(trials.status)


def test_a_command_gives_what_python_does(lab):
    (lab.folder / "rig.py").write_text("""
import json, sys
import numpy as np
from squares import WithJacobian
for line in sys.stdin:
    request = json.loads(line)
    op = request["op"]
    if op == "hello":
        has = ["residuals", "model_residuals", "model_jacobian"]
        reply = {"about": {"has": has, "lacks": ["value", "model_gradient"]}}
    elif op == "instance":
        rig = WithJacobian(np.random.default_rng(request["seed"]))
        reply = {"start": rig.start.tolist(), "optimum": rig.optimum.tolist()}
    else:
        reply = {op.removeprefix("model_"): getattr(rig, op)(np.array(request["x"])).tolist()}
    print(json.dumps({"gcsweep": 1, **reply}, separators=(",", ":")), flush=True)
""")
    methods = [*OURS, "gc"]
    by_command = run(lab, "command", methods, {"command": f"{sys.executable} rig.py"})
    assert by_command[COUNTS].equals(run(lab, "WithJacobian", methods)[COUNTS])


@pytest.mark.parametrize(
    ("family", "words"),
    [
        ("Shrinking", "residuals changed its length from 12 to 11"),
        ("ShortModel", "model_residuals gave 11 numbers, but f has 12"),
        ("Transposed", "model_jacobian has the wrong shape"),
        ("Halved", "the squares of `residuals` sum to"),
        ("Penalised", "the squares of `residuals` sum to"),
    ],
)
def test_a_faulty_member_is_named_and_no_run_counts(lab, family, words):
    write(lab, family, OURS[:1])
    reply = lab.call("run", "sweep.toml", "--out", "out", status=(0, 3))
    assert words in reply.stderr
    assert set(pd.read_parquet(lab.folder / "out/runs.parquet").status) == {"error"}


@pytest.mark.parametrize("method", [*OURS, *RIVALS[:2]])
def test_methods_are_refused_by_name_without_residuals_or_with_noise(lab, method):
    for family, keys, words in [
        ("Plain", {}, "needs residuals"),
        ("quadratic", {}, "needs residuals"),
        ("lqr", {"noise": 1e-3}, "cannot run, as `residuals` would see through the noise"),
    ]:
        write(lab, family, [method], keys)
        assert f"{method} {words}" in lab.call("run", "sweep.toml", status=2).stderr


def test_gc_residual_is_refused_without_the_models_residuals(lab):
    write(lab, "NoModel")
    assert "add `model_residuals`" in lab.call("run", "sweep.toml", status=2).stderr


def test_something_else_called_residuals_changes_no_row(lab):
    plain, namesake = (run(lab, each, ["lbfgs"])[COUNTS] for each in ("Plain", "Namesake"))
    assert plain.equals(namesake) and set(plain.status) == {"converged"}


def test_the_rivals_count_as_scipy_does_by_itself(lab):
    class Reached(Exception):
        pass

    (lab.folder / "valley.py").write_text("""
import numpy as np
class Valley:
    def __init__(self, rng):
        self.start, self.optimum = np.array([-1.2, 1.0]), np.ones(2)
    def residuals(self, x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])
""")
    methods = ["least-squares", "l-bfgs-b", "slsqp"]
    ours = means(run(lab, "valley.py:Valley", methods, {"gradient": "forward"}, instances=1))
    for method in methods:
        calls = []

        def residuals(x, calls=calls):
            calls.append(np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]))
            if calls[-1] @ calls[-1] <= 1e-6 * calls[0] @ calls[0]:
                raise Reached
            return calls[-1]

        with pytest.raises(Reached):
            if method == "least-squares":
                scipy.optimize.least_squares(residuals, [-1.2, 1.0])
            else:
                cost = lambda x, of=residuals: np.sum(of(x) ** 2)  # noqa: E731
                scipy.optimize.minimize(cost, [-1.2, 1.0], method=method, tol=1e-14)
        assert ours[method] == pytest.approx(len(calls), rel=0.05)


def test_the_model_pays_on_a_simulator_and_gauss_newton_is_a_fair_rival(lab):
    family = f"{ROOT}/examples/simulators/fits.py:Reactions"
    stop = STOP | {"tolerance": 1e-3}
    found = means(run(lab, family, [*OURS, *RIVALS[:2]], stop=stop, instances=8))
    assert found["gc-residual"] < found["dfo-ls"] / 2
    assert found["gauss-newton"] < 1.2 * found["least-squares"]


def test_on_random_plants_the_trajectory_is_five_times_as_cheap_as_lbfgs(lab):
    runs = run(lab, "lqr", ["gc-residual", "lbfgs"], instances=100, stop={"relative": True})
    summary = pd.read_parquet(lab.folder / "out/summary.parquet").set_index("method")
    assert summary.speedup["gc-residual"] >= 5
    assert (runs[runs.method == "gc-residual"].status == "converged").sum() >= 90
