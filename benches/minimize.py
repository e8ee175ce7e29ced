"""`gcsweep.minimize` beside SciPy's L-BFGS-B and COBYQA, all with their default arguments.

Each runs as a solver of a sweep whose target cannot be met, so each stops by its own rule, and
the meter counts its calls. It needs `pip install . scipy mujoco gymnasium`.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import gcsweep
import numpy as np
import scipy.linalg
import scipy.optimize

HERE = Path(__file__).resolve()
sys.path.insert(0, str(HERE.parents[1] / "examples/own_code"))
import cartpole  # noqa: E402
import valley  # noqa: E402

BUDGET = 20_000


def ours(meter: Any, rng: np.random.Generator) -> None:
    gcsweep.minimize(meter.value, meter.start, meter.model_gradient, bounds=meter.bounds)


def l_bfgs_b(meter: Any, rng: np.random.Generator) -> None:
    scipy.optimize.minimize(meter.value, meter.start, method="L-BFGS-B", bounds=meter.bounds)


def cobyqa(meter: Any, rng: np.random.Generator) -> None:
    scipy.optimize.minimize(meter.value, meter.start, method="COBYQA", bounds=meter.bounds)


class Valley(valley.Valley):
    optimal_cost = -1e3


class CartPole(cartpole.CartPole):
    optimal_cost = -1e3


class Pendulum:
    """A gain that catches Gymnasium's pendulum near the top. The model is its linearisation, which
    has no limit on the torque. The controller sees the observations, which are float32."""

    optimal_cost = -1e3
    STEPS = 60
    A = np.array([[1 + 15 * 0.05**2, 0.05], [15 * 0.05, 1]])
    B = np.array([[3 * 0.05**2], [3 * 0.05]])
    Q = np.diag([1, 0.1])
    R = 0.001

    def __init__(self, rng: np.random.Generator) -> None:
        import gymnasium

        self.world: Any = gymnasium.make("Pendulum-v1").unwrapped
        self.world.reset(seed=0)
        self.pushes = rng.uniform(-1, 1, (3, 2)) * [0.25, 0.4]
        a, b = self.A, self.B
        to_go = scipy.linalg.solve_discrete_are(a, b, self.Q, [[self.R]])
        self.start = (b.T @ to_go @ a / (self.R + b.T @ to_go @ b)).ravel()

    def value(self, gain: np.ndarray) -> float:
        cost = 0.0
        for push in self.pushes:
            self.world.state = seen = push.copy()
            for _ in range(self.STEPS):
                (cosine, sine, speed), reward, *_ = self.world.step([-gain @ seen])
                seen = np.array([np.arctan2(sine, cosine), speed])
                cost -= reward
        return cost

    def model_value(self, gain: np.ndarray) -> float | None:
        closed = self.A - self.B * gain
        if np.abs(np.linalg.eigvals(closed)).max() >= 1:
            return None
        stage = self.Q + self.R * np.outer(gain, gain)
        to_go = scipy.linalg.solve_discrete_lyapunov(closed.T, stage)
        return np.trace(self.pushes @ to_go @ self.pushes.T)


def two_fidelity(function: str) -> dict[str, Any]:
    return {"family": "two-fidelity", "function": function, "start_spread": 0.05}


GEOMETRIC = {"family": "quadratic", "spectrum": "geometric", "dimension": 16}
PROBLEMS: dict[str, dict[str, Any]] = {
    "The manual's valley, n = 16": {"family": f"{HERE}:Valley", "dimension": 16},
    "Geometric, n = 16, `l_r` 0.01": GEOMETRIC | {"l_r": 0.01},
    "Geometric, n = 16, `l_r` 1": GEOMETRIC | {"l_r": 1},
    "Wishart, n = 4": {"family": "quadratic"},
    "LQR 4 × 3": {"family": "lqr"},
    **{
        f"`{name}`": two_fidelity(name)
        for name in ["rosenbrock-medium", "rosenbrock-low", "forrester-medium", "forrester-low"]
    },
    "`williams-otto`": two_fidelity("williams-otto"),
    "Cart and pole": {"family": f"{HERE}:CartPole"},
    "Gymnasium's pendulum": {"family": f"{HERE}:Pendulum"},
}


def row(problem: dict[str, Any], instances: int) -> str:
    """The median calls, the median share of the gap that is left, and how often that is over 1%."""
    methods = [f"{HERE}:{name}" for name in ("ours", "l_bfgs_b", "cobyqa")]
    is_own = ":" in problem["family"]
    target = "cost" if is_own else "distance"
    sweep = {
        "instances": instances,
        "baseline": methods[0],
        "problem": problem,
        "stop": {"target": target, "tolerance": 1e-300, "max_evaluations": BUDGET},
        "solver": [{"method": method} for method in methods],
    }
    with tempfile.TemporaryDirectory() as folder:
        runs = gcsweep.run(sweep, folder, progress=False).runs
    assert "error" not in set(runs.status), runs.message.dropna().tolist()
    runs = runs[runs.status != "no-reference"]
    least = runs.groupby("instance").final_cost.transform("min")
    least = least if is_own else np.minimum(least, runs.optimal_cost)
    runs["left"] = (runs.final_cost - least) / (runs.initial_cost - least)
    cells = []
    for method in methods:
        own = runs[runs.method == method]
        far = (own.left > 0.01).sum()
        cells.append(
            f"{own.evaluations.median():.0f} | {own.left.median():.0e}" + f" ({far})" * bool(far)
        )
    return " | ".join(cells)


if __name__ == "__main__":
    is_test = "--test" in sys.argv
    print("| problem | `minimize`: calls | left | L-BFGS-B: calls | left | COBYQA: calls | left |")
    for name, problem in PROBLEMS.items():
        if not is_test or name.startswith(("Wishart", "Gymnasium")):
            print(f"| {name} | {row(problem, 1 if is_test else 10)} |", flush=True)
