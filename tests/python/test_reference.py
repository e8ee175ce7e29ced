"""The reference search, on problems whose least cost is known but not told."""

import pandas as pd
import pytest

# These come from S2MPJ's files, with more digits from SciPy's BFGS.
LEAST_COSTS = {
    "BARD": 8.214877307e-3,
    "BEALE": 0,
    "BOX3": 0,
    "BOXBODLS": 1168.008877,
    "BROWNBS": 0,
    "BROWNDEN": 85822.20163,
    "CUBE": 0,
    "DENSCHNE": 0,
    "DIXON3DQ": 0,
    "ENGVAL2": 0,
    "HATFLDE": 5.120376937e-7,
    "HELIX": 0,
    "HIMMELBF": 318.5717488,
    "JENSMP": 124.3621824,
    "MISRA1ALS": 0.1245513889,
    "OSBORNEA": 5.464894697e-5,
    "PENALTY1": 7.087651467e-5,
    "RAT43LS": 8786.404908,
    "ROSENBR": 0,
    "SINEVAL": 0,
}
PROBLEMS = """\
import numpy as np

class Public:
    def __init__(self, rng, title="ROSENBR"):
        from optiprofiler.problem_libs.s2mpj import s2mpj_load
        self.problem = s2mpj_load(title)
        self.start = self.problem.x0

    def value(self, x):
        return self.problem.fun(x)

    def model_gradient(self, x):
        return x - self.start

class Decay:
    times = np.linspace(50, 900, 12)

    def __init__(self, rng):
        self.start = np.array([400.0, 2e-4])
        self.data = 150 * (1 - np.exp(-rng.uniform(6e-4, 9e-4) * self.times))

    def value(self, x):
        return np.sum((x[0] * (1 - np.exp(-x[1] * self.times)) - self.data) ** 2)

    def model_gradient(self, x):
        return x - self.start

class Decays:
    def __init__(self, rng):
        self.t, self.start = np.linspace(0, 4, 20), np.ones(4)
        self.y = rng.uniform(1.5, 2.5) * np.exp(-0.5 * self.t) + np.exp(-3 * self.t)

    def value(self, p):
        return np.sum((p[0] * np.exp(-p[1] * self.t) + p[2] * np.exp(-p[3] * self.t) - self.y) ** 2)

class Quadratic:
    def __init__(self, rng, rotated=False, modelled=True):
        axes = np.linalg.qr(rng.normal(size=(128, 128)))[0] if rotated else np.eye(128)
        self.hessian = axes * np.geomspace(1, 1000, 128) @ axes.T
        error = rng.normal(size=(128, 128)) / 64
        self.model = self.hessian + error + error.T if modelled else np.eye(128)
        self.start, self.centre = np.zeros(128), rng.normal(size=128)

    def value(self, x):
        return (x - self.centre) @ self.hessian @ (x - self.centre) / 2

    def model_gradient(self, x):
        return self.model @ x
"""


def references(lab, family, keys="", instances=2):
    (lab.folder / "problems.py").write_text(PROBLEMS)
    sweep = f"""
        instances = {instances}
        stop = {{ target = "cost", relative = true, tolerance = 1e-6, max_evaluations = 10 }}
        solver = [{{ method = "model-free" }}]
        [problem]
        family = "problems.py:{family}"
        {keys}
    """
    return pd.read_parquet(lab.run(sweep) / "runs.parquet")


def assert_settled_at(runs, least):
    error = (runs.optimal_cost - least).abs() / (runs.initial_cost - least)
    assert runs[~(error < 1e-9)].to_dict("records") == []
    assert runs.reference_settled.all()


def test_public_problems_settle_at_their_optima(lab):
    runs = references(lab, "Public", f"title = {list(LEAST_COSTS)}", instances=1)
    assert sorted(runs.title) == sorted(LEAST_COSTS)
    assert_settled_at(runs, runs.title.astype(str).map(LEAST_COSTS))


def test_a_fit_with_unknowns_of_unlike_sizes_settles(lab):
    assert_settled_at(references(lab, "Decay", instances=5), 0)


def test_a_symmetric_start_leaves_no_reference_on_a_saddle(lab):
    assert_settled_at(references(lab, "Decays", instances=16), 0)


def test_large_quadratics_settle_with_a_decent_model(lab):
    assert_settled_at(references(lab, "Quadratic", "rotated = [false, true]"), 0)


@pytest.mark.parametrize(
    "family, keys",
    [("Quadratic", "rotated = true\nmodelled = false"), ("Decay", "reference_evaluations = 40")],
)
def test_a_search_that_falls_short_says_so(lab, family, keys):
    runs = references(lab, family, keys)
    assert (runs.optimal_cost < runs.initial_cost).all()
    assert (runs.optimal_cost > 1e-6 * runs.initial_cost).all()
    assert not runs.reference_settled.any()
