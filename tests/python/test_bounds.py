"""Other people's problems: bounds against SciPy, lesser models, and whole suites."""

import shutil
import sys
from pathlib import Path

import boxed
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from conftest import BOWL, BOWL_SWEEP, ROOT, run_bowl, write_bowl

BUILT_IN = ["model-free", "gc", "lbfgs", "gc-secant", "trust-region", "guided-es"]
READY = ["cobyqa", "nelder-mead", "powell", "cma"]
TOLERANCE = 1e-6


def run_boxed(lab, problem, methods, instances=1):
    shutil.copy(Path(boxed.__file__), lab.folder)
    solvers = ", ".join(f'{{ method = "{method}" }}' for method in methods)
    sweep = f"""
        instances = {instances}
        problem = {{ {problem} }}
        stop = {{ target = "cost", relative = true, tolerance = {TOLERANCE}, max_evaluations = 1e4}}
        solver = [{solvers}]
    """
    rows = pd.read_parquet(lab.run(sweep) / "runs.parquet")
    assert not (lab.folder / "trespassed").exists()
    return rows


def l_bfgs_b(problem):
    """The evaluations and the cost after each step. Only a point that is moved to pays for a
    gradient, and the last does not, as with `lbfgs`."""
    values = []
    steps = []

    def value(x):
        values.append(problem.value(x))
        return values[-1]

    def note(intermediate_result):
        gradients = len(steps) + 1
        steps.append((len(values) + gradients * len(problem.start), intermediate_result.fun))

    scipy.optimize.minimize(
        value,
        problem.start,
        jac=problem.exact_gradient,
        bounds=problem.bounds,
        callback=note,
        options={"ftol": 0, "gtol": 0},
    )
    return steps


@pytest.mark.parametrize("shape", ["bowl", "valley"])
def test_optima_are_scipys_and_lbfgs_keeps_up_with_l_bfgs_b(lab, shape):
    keys = f'shape = "{shape}", dimension = [2, 6, 16], index = {list(range(12))}'
    rows = run_boxed(lab, f'family = "boxed.py:Boxed", gradient = "exact", {keys}', ["lbfgs"])
    assert set(rows.status) == {"converged"}
    assert rows.reference_settled.all()
    theirs = []
    for _, row in rows.iterrows():
        steps = l_bfgs_b(boxed.Boxed(None, row.dimension, shape, int(row["index"])))
        least = steps[-1][1]
        gap = row.initial_cost - least
        assert abs(row.optimal_cost - least) <= 1e-9 * gap
        theirs.append(next(spent for spent, cost in steps if cost - least <= TOLERANCE * gap))
    log_ratios = np.log(rows.evaluations / theirs)
    print(np.exp(log_ratios.mean()), np.exp(log_ratios.groupby(rows.dimension).mean()).to_dict())
    assert np.exp(log_ratios.mean()) <= 1.3


@pytest.mark.parametrize("family", ["Modelled", "Scaled"])
def test_every_solver_reaches_the_optimum_and_nothing_is_called_outside(lab, family):
    rows = run_boxed(lab, f'family = "boxed.py:{family}"', BUILT_IN + READY, instances=2)
    left = (rows.final_cost - rows.optimal_cost) / (rows.initial_cost - rows.optimal_cost)
    assert (left <= TOLERANCE).all(), rows[left > TOLERANCE]
    assert (rows.model_gradient_calls == 0).all()
    uses_model = rows.method.isin(["gc", "gc-secant", "trust-region", "guided-es"])
    assert ((rows.model_value_calls > 0) == uses_model).all()
    assert "note  the start is not the model's optimum" in lab.call("check", "sweep.toml").stdout
    assert not (lab.folder / "trespassed").exists()


def test_the_ready_solvers_take_one_bounded_unknown(lab):
    rows = run_boxed(lab, 'family = "boxed.py:Boxed", dimension = 1', READY)
    assert set(rows.status) == {"converged"}, rows[["method", "status", "message"]]


def test_a_solver_pays_for_a_point_outside_which_is_never_called(lab):
    rows = run_boxed(lab, 'family = "boxed.py:Scaled"', ["boxed.py:trespasser"])
    # The start, one value, and central differences in three free unknowns.
    assert (rows.status[0], rows.evaluations[0]) == ("stalled", 1 + 1 + 6)


COMMAND = """
import json, sys
for request in map(json.loads, sys.stdin):
    if request["op"] == "hello":
        reply = {"about": {"has": ["model_value"], "lacks": ["model_gradient"]}}
    elif request["op"] == "instance":
        reply = {"start": [0, 0], "bounds": [[0, 1], [None, 5]], "x_scale": [1, 10]}
    else:
        x, y = request["x"]
        assert 0 <= x <= 1 and y <= 5
        centre = {"value": 3, "model_value": 2}[request["op"]]
        reply = {"value": (x - 2) ** 2 + (y - centre) ** 2 / 100}
    print('{"gcsweep":1,' + json.dumps(reply)[1:], flush=True)
"""


def test_a_command_gives_bounds_scales_and_a_model_by_values(lab):
    (lab.folder / "rig.py").write_text(COMMAND)
    problem = f'family = "command", command = "{sys.executable} rig.py"'
    rows = run_boxed(lab, problem, ["gc", "trust-region"])
    assert set(rows.status) == {"converged"}
    assert np.allclose(rows.optimal_cost, 1, rtol=1e-10)
    assert (rows.model_value_calls > 0).all()


def with_member(line):
    return BOWL.replace("self.is_odd =", f"{line}\n        self.is_odd =")


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("self.bounds = [(1, -1)] * 3", "`bounds` of unknown 1 are crossed"),
        ("self.bounds = [(None, 1), (np.nan, 1), (0, 1)]", "`bounds` of unknown 2 are (NaN"),
        ("self.bounds = [(-1, 1)] * 2", "`bounds` has length 2"),
        ("self.bounds = np.array([[1, np.inf]] * 3)", "unknown 1 of `start`"),
        ("self.bounds = [(0, 1e-9)] * 3", "of `optimum`"),
        ("self.x_scale = [1, 0, 1]", "`x_scale` of unknown 2 is 0"),
        ("self.x_scale = 'bounds'", "or finite bounds"),
    ],
)
def test_senseless_members_are_refused_before_any_work(lab, line, fault):
    write_bowl(lab, with_member(line))
    message = lab.call("run", "sweep.toml", "--out", "out", status=2).stderr
    assert "sweep.toml" in message and fault in message
    assert not (lab.folder / "out").exists()


@pytest.mark.parametrize(
    "line",
    ["self.bounds = (-1, 1)", "self.bounds = {'u': 2}", "self.x_scale = 2.0", "self.bounds = len"],
)
def test_a_member_that_means_something_else_is_passed_over_with_a_warning(lab, line):
    plain = run_bowl(lab, out="plain")
    write_bowl(lab, with_member(line))
    reply = lab.call("run", "sweep.toml", "--out", "out")
    assert "is ignored, as it is" in reply.stdout + reply.stderr
    assert pd.read_parquet(lab.folder / "out/runs.parquet").evaluations.equals(plain.evaluations)


def test_keywords_named_like_new_keys_and_columns_stay_the_users(lab):
    code = BOWL.replace("ell=0.1", "start_spread=0.1, function=2, model_value_calls=3")
    sweep = BOWL_SWEEP.replace('Bowl"', 'Bowl", start_spread = 0.1')
    rows = run_bowl(lab, code.replace("ell *", "start_spread *"), sweep)
    assert rows.evaluations.equals(run_bowl(lab, out="plain").evaluations)
    assert (set(rows.function), set(rows.model_value_calls)) == ({2}, {3})
    assert set(rows.model_value_calls_) == {0}


def test_with_no_model_only_methods_that_need_none_run(lab):
    code = BOWL.replace("model_value", "bowl").replace("model_gradient", "slope")
    write_bowl(lab, code)
    assert "gc needs a model" in lab.call("run", "sweep.toml", "--out", "out", status=2).stderr
    sweep = BOWL_SWEEP.split("solver")[0] + 'solver = [{ method = "lbfgs" }]'
    assert set(run_bowl(lab, code, sweep).status) == {"converged"}
    assert "it has no model" in lab.call("check", "sweep.toml").stdout


@pytest.mark.parametrize(("suite", "size"), [("mf2", 11), ("s2mpj", 10)])
def test_a_whole_suite_runs_with_no_error(lab, suite, size):
    shutil.copytree(ROOT / "examples/suites", lab.folder, dirs_exist_ok=True)
    sweep = (lab.folder / f"{suite}_suite.toml").read_text()
    brief = sweep.replace("instances = ", "instances = 1 # ").replace('tune = "auto"', "")
    rows = pd.read_parquet(lab.run(brief) / "runs.parquet")
    assert set(rows.status) <= {"converged", "budget", "stalled"}
    assert rows.function.nunique() == size
    assert (rows.status == "converged").mean() > 0.7
