"""Problems and solvers in Python count as the built-in ones do, and work with every command."""

import json
import shutil
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from conftest import BOWL, BOWL_SWEEP, ROOT, run_bowl

CASE = ROOT / "tests/data/cases/quadratic-4a.json"
COPY = f"""
import json
import numpy as np

class Copy:
    def __init__(self, rng=None):
        case = json.load(open({str(CASE)!r}))
        self.p, self.m, self.c = (np.array(case[name]) for name in ("P", "M", "c"))
        self.start = np.zeros(4)
        self.optimum = np.linalg.solve(self.p + self.m, self.m @ self.c)

    def f(self, x):
        return 0.5 * x @ self.p @ x + 0.5 * (x - self.c) @ self.m @ (x - self.c)

    def value(self, x):
        print("call")
        return self.f(x)

    def model_gradient(self, x):
        return self.p @ x
"""
BATCHES = """
    def values(self, points):
        print("batch")
        return [self.value(x) for x in points]
"""


def printed(folder):
    return Counter(word for log in folder.glob("logs/*") for word in log.read_text().split())


def one_run(lab, problem, solver, out):
    text = f"problem = {{ {problem} }}\nsolver = [{{ {solver} }}]"
    return pd.read_parquet(lab.run(text, out) / "runs.parquet").iloc[0]


@pytest.mark.parametrize("extra", ["", BATCHES])
@pytest.mark.parametrize("method", ['"model-free"', '"gc", assumed_l_r = 0.1', '"lbfgs"'])
def test_a_copy_of_a_built_in_instance_gives_its_counts(lab, method, extra):
    (lab.folder / "mine.py").write_text(COPY + extra)
    solver = f'method = {method}, gradient = "central"'
    built_in = one_run(lab, f'family = "quadratic", file = "{CASE}"', solver, "built-in")
    copy = one_run(lab, 'family = "mine.py:Copy"', solver, "copy")
    counts = ["status", *copy.filter(regex="^(evaluations(?!_to)|steps|exits)").index]
    assert copy.status == "converged" and list(copy[counts]) == list(built_in[counts])
    # The one call more is f*, off the meter.
    calls = printed(lab.folder / "copy")
    assert calls["call"] == copy.evaluations + 1 and bool(calls["batch"]) == bool(extra)


@pytest.mark.parametrize("method", ["Nelder-Mead", "Powell", "COBYQA"])
def test_a_scipy_solver_is_charged_its_calls_up_to_the_first_hit(lab, method):
    (lab.folder / "mine.py").write_text(
        COPY + "def solver(meter, rng):\n    import scipy.optimize\n"
        f"    scipy.optimize.minimize(meter.value, meter.start, method={method!r})"
    )
    row = one_run(lab, 'family = "mine.py:Copy"', 'method = "mine.py:solver"', "out")
    exec(COPY, names := {})
    problem, points = names["Copy"](), []
    scipy.optimize.minimize(
        lambda x: points.append(x.copy()) or problem.f(x), problem.start, method=method
    )
    costs = np.array([problem.f(x) for x in points])
    is_near = np.linalg.norm(points - problem.optimum, axis=1) <= 1e-3
    hits = np.flatnonzero(is_near & (costs == np.minimum.accumulate(costs)))
    assert (row.status, row.evaluations) == ("converged", hits[0] + 1)


def test_the_end_of_a_run_passes_except_exception_and_returning_gives_up(lab):
    code = BOWL + (
        "def stubborn(meter, rng):\n    while True:\n"
        "        try: meter.value(rng.normal(size=meter.dimension))\n"
        "        except Exception: pass\n"
        "def idle(meter, rng, calls=3):\n"
        "    for _ in range(calls): meter.value(meter.start)\n"
        "    meter.model_gradient(meter.start), meter.gradient(meter.start)\n"
    )
    sweep = """
    problem = { family = "quadratic", dimension = 5 }
    stop = { max_evaluations = 50 }
    solver = [{ method = "bowl.py:stubborn" }, { method = "bowl.py:idle", gradient = "central" }]
    """
    runs = run_bowl(lab, code, sweep).set_index("method")[["status", "evaluations"]]
    assert list(runs.loc["bowl.py:stubborn"]) == ["budget", 50]
    assert list(runs.loc["bowl.py:idle"]) == ["stalled", 3 + 2 * 5]


def test_each_ready_solver_converges_and_repeats_itself(lab):
    methods = ", ".join(f'{{ method = "{m}" }}' for m in ("cobyqa", "nelder-mead", "powell", "cma"))
    sweep = f'instances = 2\nproblem = {{ family = "quadratic" }}\nsolver = [{methods}]'
    assert list(run_bowl(lab, sweep=sweep).status) == ["converged"] * 8
    lab.call("run", "sweep.toml", "--out", "again", "--threads", 1)
    lab.call("compare", "out", "again", "--exact")


def test_keys_are_typed_axes_that_can_be_tuned_and_sharded(lab):
    code = BOWL + (
        "def descend(meter, rng, eta=0.1, loud=False, word='a'):\n"
        "    assert (type(eta), loud, word) == (float, True, 'b')\n"
        "    x = meter.start\n"
        "    while True: x = x - eta * meter.gradient(x); meter.value(x)\n"
    )
    sweep = """
    instances = 6
    tuning_instances = 2
    problem = { family = "bowl.py:Bowl", ell = [1, 2] }
    stop = { relative = true, max_evaluations = 500 }
    [[solver]]
    method = "bowl.py:descend"
    loud = true
    word = "b"
    tune = ["eta"]
    eta = [0.01, 0.5, 1]
    """
    runs = run_bowl(lab, code, sweep)
    # 2 / (1 + 3) is the best step for curvatures from 1 to 3.
    assert set(runs.eta) == {0.5} and set(runs.status) == {"converged"}
    small, large = (runs[runs.ell == ell].initial_error.to_numpy() for ell in (1, 2))
    assert large == pytest.approx(2 * small) and len(set(small)) == 6
    for shard in ("0/2", "1/2"):
        lab.call("run", "sweep.toml", "--out", "shards", "--shard", shard)
    lab.call("merge", "shards")
    lab.call("compare", "out", "shards", "--exact")


def test_the_reference_cost_is_the_true_one_whatever_the_solvers(lab):
    sweep = BOWL_SWEEP.replace("relative = true", 'relative = true, target = "cost"')
    known = run_bowl(lab, sweep=sweep, out="known")
    hidden = BOWL.replace("self.optimum", "self.secret")
    runs = run_bowl(lab, hidden, sweep)
    assert list(runs.optimal_cost) == pytest.approx(list(known.optimal_cost), rel=1e-9)
    more = run_bowl(lab, hidden, sweep.replace("solver = [", 'solver = [{ method = "lbfgs" }, '))
    assert set(more.optimal_cost) == set(runs.optimal_cost) and len(more) == 24


def test_runs_below_a_poor_reference_are_counted(lab):
    code = BOWL.replace("self.optimum", "self.secret").replace(
        "self.is_odd", "self.optimal_cost = 0.01 * self.value(self.secret); self.is_odd"
    )
    runs = run_bowl(lab, code, BOWL_SWEEP.replace("relative", 'target = "cost", relative'))
    summary = pd.read_parquet(lab.folder / "out/summary.parquet")
    assert summary.below_reference.sum() == (runs.final_cost < runs.optimal_cost).sum() > 0
    assert "below the reference" in lab.call("summary", "out").stdout


def test_an_edit_is_noticed_in_the_script_and_in_what_it_declares(lab):
    (helper := lab.folder / "helper.py").write_text("")
    run_bowl(lab, "import helper\n" + BOWL, 'depends = ["helper.py"]' + BOWL_SWEEP)
    again = ["run", "sweep.toml", "--out", "out"]
    lab.call(*again)
    for file in (helper, lab.folder / "bowl.py"):
        text = file.read_text()
        file.write_text(text + "\nedited = True")
        assert "has changed" in lab.call(*again, status=2).stderr
        file.write_text(text)


def test_reading_a_folder_runs_none_of_its_code(lab):
    mark = lab.folder / "ran"
    run_bowl(lab, f"open({str(mark)!r}, 'w')\n" + BOWL)
    mark.unlink()
    for command in ("summary", "verify", "report", "merge"):
        lab.call(command, "out")
    lab.call("compare", "out", "out")
    for form in ("csv", "parquet"):
        lab.call("export", "out", "--format", form, "--out", form)
    ioh = ["export", "out", "--format", "ioh", "--out", "ioh"]
    assert "--run-code" in lab.call(*ioh, status=2).stderr
    assert not mark.exists() and (lab.folder / "out/figures/traces.svg").exists()
    lab.call(*ioh, "--run-code")
    assert mark.exists()


def test_the_examples_pass_their_check_and_octave_runs(lab):
    shutil.copytree(ROOT / "examples/own_code", lab.folder, dirs_exist_ok=True)
    for sweep in lab.folder.glob("*.toml"):
        lab.call("check", sweep)
    lab.call("run", "rig.toml", "--out", "out")
    assert set(pd.read_parquet(lab.folder / "out/runs.parquet").status) == {"converged"}


def test_every_float_survives_the_way_to_octave_and_back(lab):
    script = (ROOT / "examples/own_code/rig.m").read_text()
    script = script.replace("gradient = p.curvature .* x;", "gradient = x;")
    (lab.folder / "rig.m").write_text(script.replace("f = 0.5 * x' * gradient;", "f = x(1);"))
    (lab.folder / "mine.py").write_text(
        "import numpy as np\n"
        "def echo(meter, rng):\n"
        "    odd = [1 / 3, -1, 2.0**53, -0.0, 5e-324, 1.7976931348623157e308, 0.1, 1e22]\n"
        "    for first in (np.inf, -np.inf):\n"
        "        assert meter.model_value([first] * 8) == first\n"
        "    assert meter.model_value([np.nan] * 8) is None\n"
        "    drawn = rng.normal(size=(50, 8)) * 10.0 ** rng.integers(-300, 300, (50, 8))\n"
        "    for x in [np.array(odd), *drawn]:\n"
        "        back = meter.model_gradient(x)\n"
        "        assert list(map(repr, back)) == list(map(repr, x)), back\n"
    )
    sweep = (ROOT / "examples/own_code/rig.toml").read_text().split("[[solver]]")[0]
    sweep = sweep.replace("[2, 4]", "8").replace("instances = 6", "instances = 1")
    out = lab.run(sweep + '[[solver]]\nmethod = "mine.py:echo"')
    row = pd.read_parquet(out / "runs.parquet").iloc[0]
    assert row.status == "stalled", row.message
    assert json.loads((out / "manifest.json").read_text())["complete"]
