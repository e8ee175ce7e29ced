"""Simulators that are noisy by themselves, and noise on top of users' code."""

import numpy as np
import pandas as pd
from conftest import BOWL, BOWL_SWEEP, run_bowl, write_bowl

NOISY = (
    BOWL
    + """
    exact = value

    def value(self, x, rng):
        stage = "calls" if os.path.exists("out/manifest.json") else "checks"
        with open(f"{stage}-{self.pull[0]}-{os.getpid()}", "a") as log:
            print(z := rng.normal(), file=log)
        return self.exact(x) + 1e-6 * z
"""
)
TRUE_VALUE = "    true_value = exact\n"
SWEEP = BOWL_SWEEP.replace("relative = true", 'target = "cost", relative = true, tolerance = 0.01')
DESCENT = SWEEP.replace(', { method = "gc", assumed_l_r = 0.1 }', "").split("claim")[0]


def test_each_call_has_its_own_stream_and_is_charged(lab):
    runs = run_bowl(lab, NOISY + TRUE_VALUE, DESCENT)
    draws = np.concatenate([np.loadtxt(path) for path in lab.folder.glob("calls-*")])
    assert len(draws) == len(set(draws)) == runs.evaluations.sum()
    assert (runs.status == "converged").all()
    assert (runs.initial_cost == 0).all()
    assert runs.radius.isna().all()
    lab.call("run", "sweep.toml", "--out", "again", "--threads", 1)
    lab.call("compare", "out", "again", "--exact")


def test_without_a_true_value_runs_are_scored_on_a_mean_over_fixed_streams(lab):
    exact = run_bowl(lab, NOISY + TRUE_VALUE, SWEEP, "exact")
    mean = run_bowl(lab, NOISY, SWEEP, "mean")
    # This noise is added, so the same streams shift every cost of an instance alike.
    shift = mean.initial_cost - exact.initial_cost
    assert 0.3 < shift.std() / (1e-6 / np.sqrt(32)) < 2
    assert np.allclose(mean.final_cost - exact.final_cost, shift, rtol=0, atol=1e-15)
    assert mean.evaluations.equals(exact.evaluations)

    write_bowl(lab, NOISY + "    optimal_cost = 0.0\n", SWEEP)
    assert "add `true_value`" in lab.call("check", "sweep.toml", status=1).stdout


def test_check_tells_seeded_noise_from_unseeded_and_biased(lab):
    for code, status, text in [
        (NOISY + TRUE_VALUE, 0, "its noise is repeatable"),
        (NOISY.replace("z := rng", "z := np.random") + TRUE_VALUE, 1, "from its `rng`"),
        (NOISY.replace("1e-6 * z", "1e-6 * (z + 9)") + TRUE_VALUE, 1, "their mean"),
    ]:
        write_bowl(lab, code, SWEEP)
        assert text in lab.call("check", "sweep.toml", status=status).stdout


def test_the_sweeps_noise_reaches_a_users_problem_and_solver(lab):
    (lab.folder / "look.py").write_text("""
def look(meter, rng):
    values = [meter.value(meter.start) for _ in range(400)]
    with open("seen", "w") as log:
        print(*values, file=log)
""")
    sweep = """
        problem = { family = "bowl.py:Bowl", noise = 0.25, noise_kind = "absolute" }
        solver = [{ method = "look.py:look" }]
    """
    run = run_bowl(lab, sweep=sweep).iloc[0]
    seen = pd.Series(np.loadtxt(lab.folder / "seen"))
    assert (run.evaluations, run.final_cost, seen.nunique()) == (400, 0, 400)
    assert abs(seen.mean()) < 0.05
    assert abs(seen.std() / 0.25 - 1) < 0.15
