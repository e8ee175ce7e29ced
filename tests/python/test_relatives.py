"""trust-region and guided-es against NumPy versions written from their descriptions."""

import gcsweep
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from conftest import BOWL, BOWL_SWEEP, run_bowl, write_bowl
from scipy import optimize, stats


class Quadratic:
    def __init__(self, instance, tolerance):
        self.P, self.M, self.c = (np.array(instance[key]) for key in "PMc")
        self.start = np.zeros(len(self.c))
        least = self.value(np.linalg.solve(self.P + self.M, self.M @ self.c))
        self.target = least + tolerance * (self.value(self.start) - least)

    def value(self, x):
        return x @ self.P @ x / 2 + (x - self.c) @ self.M @ (x - self.c) / 2

    def gradient(self, x):
        return self.P @ x + self.M @ (x - self.c)


def trust_region(problem, radius):
    """The subproblem is solved exactly, in the eigenvectors of the model."""
    x, count = problem.start, 1 + len(problem.start)
    curvatures, axes = np.linalg.eigh(problem.P)
    while True:
        slope = axes.T @ problem.gradient(x)

        def excess(shift, slope=slope, radius=radius):
            return np.linalg.norm(slope / (curvatures + shift)) - radius

        shift = 0 if excess(0) <= 0 else optimize.brentq(excess, 0, 1e9, xtol=1e-14)
        step = -slope / (curvatures + shift)
        y, count, length = x + axes @ step, count + 1, np.linalg.norm(step)
        ratio = (problem.value(y) - problem.value(x)) / (slope @ step + curvatures @ step**2 / 2)
        if ratio >= 0.75:
            radius = max(radius, 2 * length)
        elif ratio < 0.25:
            radius = length / 4
        if ratio >= 0.1:
            if problem.value(y) <= problem.target:
                return count, problem.value(y)
            x, count = y, count + len(x)


def guided_es(problem, rng, isotropy, subspace, samples):
    x, d, guides, count, eta = problem.start, len(problem.start), [], 1, None
    while problem.value(x) > problem.target:
        covariance = np.eye(d) / d
        if guides:
            U = np.linalg.qr(np.array(guides[-subspace:]).T)[0]
            covariance = isotropy * covariance + (1 - isotropy) * U @ U.T / U.shape[1]
        directions = rng.standard_normal((samples, d)) @ np.linalg.cholesky(covariance).T
        line = (directions @ problem.gradient(x)) @ directions
        step = line * (line @ problem.gradient(x)) / (line @ line)
        eta = 1 / np.linalg.norm(step) if eta is None else 2 * eta
        count += 2 * samples + 1
        while problem.value(x - eta * step) > problem.value(x) - 0.3 * eta * step @ step:
            eta, count = eta / 2, count + 1
        x = x - eta * step
        guides.append(problem.P @ x)
    return count


def runs_of(lab, problem, solver, instances, tolerance):
    out = lab.run(f"""
        instances = {instances}
        problem = {{ family = "quadratic", {problem} }}
        stop = {{ target = "cost", relative = true, tolerance = {tolerance} }}
        solver = [{{ {solver} }}]
    """)
    runs = pd.read_parquet(out / "runs.parquet")
    assert (runs.status == "converged").all()
    return [(run, Quadratic(lab.instance(run.run_id), tolerance)) for run in runs.itertuples()]


def test_trust_region_takes_the_steps_of_a_numpy_version(lab):
    problem = 'spectrum = ["geometric", "wishart"], dimension = [3, 12], l_r = [0.01, 1]'
    runs = runs_of(lab, problem, 'method = "trust-region", trust_radius = [0.002, 1]', 4, 1e-4)
    for run, quadratic in runs:
        count, cost = trust_region(quadratic, run.trust_radius)
        assert count == run.evaluations
        assert abs(cost - run.final_cost) < 1e-6 * (run.initial_cost - run.optimal_cost)
    assert max(run.steps_model_free for run, _ in runs) > 5


@pytest.mark.parametrize("keys", [(0.5, 4, 1), (0.1, 1, 1), (0.9, 2, 5)])
def test_guided_es_needs_the_evaluations_of_a_numpy_version(lab, keys):
    solver = 'method = "guided-es", isotropy = {}, subspace = {}, samples = {}'.format(*keys)
    runs = runs_of(lab, 'spectrum = "geometric", dimension = 10, l_r = 0.1', solver, 120, 1e-2)
    rng = np.random.default_rng(0)
    ours = [run.evaluations for run, _ in runs]
    theirs = [guided_es(quadratic, rng, *keys) for _, quadratic in runs]
    logs = np.log(np.divide(ours, theirs))
    assert abs(logs.mean()) < 3.5 * stats.sem(logs) < 0.15


def test_trust_region_is_refused_for_a_class_with_no_model_value(lab):
    sweep = BOWL_SWEEP.replace('"model-free"', '"trust-region"').split("claim")[0]
    assert (run_bowl(lab, sweep=sweep).status == "converged").all()
    write_bowl(lab, BOWL.replace("model_value", "hidden"), sweep)
    refusal = lab.call("run", "sweep.toml", "--out", "other", status=2).stderr
    assert "trust-region needs the model's value, which bowl.py:Bowl does not give" in refusal
    assert not (lab.folder / "other").exists()


def test_trust_region_crawls_on_the_low_rosenbrock_model_only_for_its_scale():
    def low(x):
        return (scipy.optimize.rosen(x) - 4 - x.sum() / 2) / (10 + x.sum() / 4)

    def cost_after_500(model):
        options = {"method": "trust-region", "max_evaluations": 500, "bounds": [(-2, 2)] * 5}
        return gcsweep.minimize(scipy.optimize.rosen, np.full(5, 0.9), model=model, **options).fun

    assert cost_after_500(low) > 1e-3
    assert cost_after_500(lambda x: 11 * low(x)) < 1e-6
