"""The sweep in NumPy and SciPy: a process for each core, with rollouts batched in arrays."""

import multiprocessing
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import minimize
from workload import (
    ALPHA,
    BETA,
    BUDGET,
    ELL,
    GAMMA,
    HORIZON,
    RADIUS,
    THREADS,
    Floats,
    Results,
    Workload,
    peer_main,
)


class Quadratic:
    def __init__(self, p: Floats, m: Floats, c: Floats) -> None:
        self.p, self.hessian, self.pull = p, p + m, m @ c
        self.half_hessian, self.constant = self.hessian / 2, c @ self.pull / 2
        self.start = np.zeros(len(c))
        self.optimum: Floats = np.linalg.solve(self.hessian, self.pull).astype(np.float64)
        self.price = len(c)

    def value(self, x: Floats) -> float:
        return float(x.dot(self.half_hessian.dot(x) - self.pull) + self.constant)

    def gradient(self, x: Floats) -> Floats:
        gradient: Floats = self.hessian.dot(x) - self.pull
        return gradient

    def model_gradient(self, x: Floats) -> Floats:
        gradient: Floats = self.p.dot(x)
        return gradient

    def trials(self, x: Floats, direction: Floats) -> Iterator[tuple[float, Floats, float]]:
        eta = 1.0
        while True:
            y = x - eta * direction
            yield eta, y, self.value(y)
            eta *= BETA


class Regulator:
    def __init__(self, a: Floats, b: Floats, x0: Floats) -> None:
        self.a, self.b, self.x0 = a, b, x0.T.copy()
        self.q, self.shape = 2 * np.eye(len(a)), b.T.shape
        self.moment = x0.T @ x0 / len(x0)
        riccati = solve_discrete_are(a, b, self.q, np.eye(b.shape[1]))
        weight = np.eye(b.shape[1]) + b.T @ riccati @ b
        self.start: Floats = np.linalg.solve(weight, b.T @ riccati @ a).ravel()
        self.price = 2 * len(self.start)
        self.probes = np.vstack([np.eye(len(self.start)), -np.eye(len(self.start))])
        self.optimum = self.find_optimum()

    def costs(self, gains: Floats) -> Floats:
        """All rollouts of all gains at once. Complex gains give exact derivatives."""
        gains = gains.reshape(-1, *self.shape)
        closed_loop = self.a - self.b @ gains
        states = np.empty((HORIZON + 1, len(gains), *self.x0.shape), gains.dtype)
        states[0] = self.x0
        for t in range(HORIZON):
            x = states[t]
            np.add(closed_loop @ x, x / (1 / ELL - 0.9 / ELL * np.sin(x)), out=states[t + 1])
        flat = states.transpose(1, 2, 0, 3).reshape(len(gains), len(self.a), -1)
        weights = self.q + gains.transpose(0, 2, 1) @ gains
        costs: Floats = (weights * (flat @ flat.transpose(0, 2, 1))).sum((1, 2)) / self.x0.shape[1]
        return costs

    def value(self, x: Floats) -> float:
        return float(self.costs(x)[0])

    def gradient(self, x: Floats) -> Floats:
        ahead, behind = np.split(self.costs(x + RADIUS * self.probes), 2)
        return (ahead - behind) / (2 * RADIUS)

    def exact_gradient(self, x: Floats) -> Floats:
        return self.costs(x + 1e-30j * np.eye(len(x))).imag * 1e30  # type: ignore[arg-type]

    def find_optimum(self) -> Floats:
        x: Floats = minimize(self.value, self.start, jac=self.exact_gradient, method="BFGS").x
        rows = np.array([self.exact_gradient(x + 1e-6 * probe) for probe in self.probes])
        ahead, behind = np.split(rows, 2)
        for _ in range(3):
            x = x - np.linalg.solve((ahead - behind) / 2e-6, self.exact_gradient(x))
        return x

    def model_gradient(self, x: Floats) -> Floats:
        gain, n = x.reshape(self.shape), len(self.a)
        loop = self.a - self.b @ gain
        if np.abs(np.linalg.eigvals(loop)).max() >= 1:
            return np.full(len(x), np.nan)
        inverse = np.linalg.inv(np.eye(n * n) - np.kron(loop, loop))
        sigma = (inverse @ self.moment.ravel()).reshape(n, n)
        p = (inverse.T @ (self.q + gain.T @ gain).ravel()).reshape(n, n)
        gradient: Floats = (2 * (gain - self.b.T @ p @ loop) @ sigma).ravel()
        return gradient

    def trials(self, x: Floats, direction: Floats) -> Iterator[tuple[float, Floats, float]]:
        """Sixteen at a time, which costs little more than one."""
        etas = BETA ** np.arange(16.0)
        while True:
            points = x - etas[:, None] * direction
            yield from zip(etas.tolist(), points, self.costs(points).tolist(), strict=True)
            etas = etas * BETA**16


class Ended(Exception):
    """Raised with whether the run converged."""


class Run:
    def __init__(self, problem: Quadratic | Regulator, workload: Workload) -> None:
        self.problem, self.workload = problem, workload
        self.x, self.cost, self.evaluations = problem.start, problem.value(problem.start), 0
        self.target = workload.tolerance * (self.error() if workload.relative else 1)

    def error(self) -> float:
        offset = self.x - self.problem.optimum
        return float(offset.dot(offset) ** 0.5)

    def charge(self, evaluations: int) -> None:
        if self.evaluations + evaluations > BUDGET:
            raise Ended(False)
        self.evaluations += evaluations

    def gradient(self) -> Floats:
        self.charge(self.problem.price)
        return self.problem.gradient(self.x)

    def search(self, direction: Floats, eta_min: float) -> float:
        """The length of the step taken; 0 if the search fails."""
        slope = float(direction.dot(direction))
        for eta, y, cost in self.problem.trials(self.x, direction):
            if eta * eta * slope < 1e-28 and (y == self.x).all():
                break
            self.charge(1)
            if cost <= self.cost - ALPHA * eta * slope:
                self.x, self.cost = y, cost
                if self.error() < self.target:
                    raise Ended(True)
                return float(eta * slope**0.5)
            if eta <= eta_min:
                break
        return 0

    def model_free(self) -> None:
        while self.search(self.gradient(), 0):
            pass

    def gc(self) -> None:
        measured, model = self.gradient(), self.problem.model_gradient(self.x)
        delta, bound, moved = measured - model, 0.0, False
        while True:
            while True:
                direction = model + delta
                if not bound <= (1 - GAMMA) / GAMMA * direction.dot(direction) ** 0.5:
                    break
                if not (step := self.search(direction, self.workload.eta_min)):
                    break
                bound += self.workload.assumed_l_r * step
                model, moved = self.problem.model_gradient(self.x), True
            if moved:
                measured = self.gradient()
            delta = measured - model
            if not (step := self.search(measured, 0)):
                return
            bound = self.workload.assumed_l_r * step
            model, moved = self.problem.model_gradient(self.x), True


def solve_given(workload: Workload, matrices: list[Floats]) -> Results:
    results = []
    with np.errstate(all="ignore"):
        problem = Regulator(*matrices) if workload.family == "lqr" else Quadratic(*matrices)
        for method in (Run.model_free, Run.gc):
            run, converged = Run(problem, workload), False
            try:
                if run.error() < run.target:
                    raise Ended(True)
                run.charge(1)
                method(run)
            except Ended as ended:
                converged = ended.args[0]
            results.append((converged, run.evaluations))
    return np.array(results, dtype=np.int64)


def solve_index(workload: Workload, index: int) -> Results:
    normal, n = np.random.default_rng(index).standard_normal, workload.size
    if workload.family == "lqr":
        return solve_given(workload, [normal((n, n)), normal((n, 3)), normal((n, n))])
    factor, rotation = normal((n, n)), np.linalg.qr(normal((n, n)))[0]
    residual = (rotation * np.linspace(1, 0.1, n)) @ rotation.T
    return solve_given(workload, [factor @ factor.T, residual, np.full(n, 0.1)])


def solve_drawn(workload: Workload, instances: int) -> Results:
    with multiprocessing.Pool(THREADS) as pool:
        batch = 1 + instances // 200
        return np.array(pool.map(partial(solve_index, workload), range(instances), batch))


if __name__ == "__main__":
    peer_main(solve_given, solve_drawn)
