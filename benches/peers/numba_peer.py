"""The sweep wholly compiled with Numba: drawing, reference optima and solvers, on threads."""

from collections.abc import Callable
from typing import Any

import numba
import numba_problems as problems
import numpy as np
from numba import njit, prange
from numba_problems import INPUTS, STATES, compiled
from workload import ALPHA, BETA, BUDGET, GAMMA, THREADS, Floats, Results, Workload, peer_main

# Tolerance, whether it is relative, eta_min and assumed_l_r.
Options = tuple[float, bool, float, float]


@compiled
def distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += (a[i] - b[i]) ** 2
    return float(np.sqrt(total))


@njit(inline="always")
def solve(
    problem: Any,
    value: Callable[..., float],
    gradient: Callable[..., None],
    model_gradient: Callable[..., None],
    price: int,
    start: Floats,
    optimum: Floats,
    options: Options,
    is_gc: bool,
) -> tuple[int, int]:
    """One loop serves both regimes: each pass picks a direction and searches along it."""
    tolerance, relative, eta_min, l_r = options
    d, vectors = len(start), np.zeros((7, len(start)))
    x, y, measured, model = vectors[0], vectors[1], vectors[2], vectors[3]
    delta, direction, scratch = vectors[4], vectors[5], vectors[6]
    x[:] = start
    target = tolerance * (distance(x, optimum) if relative else 1.0)
    if distance(x, optimum) < target:
        return 1, 0
    cost, evaluations, bound = value(problem, x, scratch), 1 + price, 0.0
    gradient(problem, x, measured)
    moved, model_based = False, is_gc
    if is_gc:
        model_gradient(problem, x, model)
        for i in range(d):
            delta[i] = measured[i] - model[i]
    while True:
        if moved and not model_based:
            if evaluations + price > BUDGET:
                return 0, evaluations
            evaluations += price
            gradient(problem, x, measured)
        slope = 0.0
        for i in range(d):
            if not model_based:
                delta[i] = measured[i] - model[i]
            direction[i] = model[i] + delta[i] if model_based else measured[i]
            slope += direction[i] ** 2
        if model_based and not (slope > 0 and bound <= (1 - GAMMA) / GAMMA * np.sqrt(slope)):
            model_based = False
            continue
        eta, accepted = 1.0, False
        while True:
            differs = False
            for i in range(d):
                y[i] = x[i] - eta * direction[i]
                differs |= y[i] != x[i]
            if not differs:
                break
            if evaluations == BUDGET:
                return 0, evaluations
            evaluations += 1
            trial = value(problem, y, scratch)
            accepted = trial <= cost - ALPHA * eta * slope
            if accepted or eta <= (eta_min if model_based else 0.0):
                break
            eta *= BETA
        if not accepted:
            if not model_based:
                return 0, evaluations
            model_based = False
            continue
        bound = (bound if model_based else 0.0) + l_r * eta * np.sqrt(slope)
        for i in range(d):
            x[i] = y[i]
        cost, moved, model_based = trial, True, is_gc
        if distance(x, optimum) < target:
            return 1, evaluations
        if is_gc:
            model_gradient(problem, x, model)


@compiled
def solve_quadratic(p: Floats, m: Floats, c: Floats, options: Options, out: Results) -> None:
    hessian, pull = p + m, m @ c
    problem, optimum = (p, hessian, pull, c @ pull / 2), np.linalg.solve(hessian, pull)
    for method in range(2):
        out[method, 0], out[method, 1] = solve(
            problem,
            problems.quadratic_value,
            problems.quadratic_gradient,
            problems.quadratic_model_gradient,
            len(c),
            np.zeros(len(c)),
            optimum,
            options,
            method == 1,
        )


@compiled
def solve_regulator(a: Floats, b: Floats, x0: Floats, options: Options, out: Results) -> None:
    problem = (a, b, x0, x0.T @ x0 / len(x0), np.empty((6, STATES, STATES)))
    start = problems.riccati_gain(a, b)
    optimum = problems.reference_gain(problem, start)
    for method in range(2):
        out[method, 0], out[method, 1] = solve(
            problem,
            problems.regulator_value,
            problems.regulator_gradient,
            problems.regulator_model_gradient,
            2 * len(start),
            start,
            optimum,
            options,
            method == 1,
        )


@compiled
def draw_and_solve(is_lqr: bool, n: int, normals: Floats, options: Options, out: Results) -> None:
    if is_lqr:
        solve_regulator(normals[0], normals[2, :, :INPUTS].copy(), normals[1], options, out)
        return
    # Gram-Schmidt gives a Haar rotation, and is faster than LAPACK at these sizes.
    rotation, m = normals[1], np.zeros((n, n))
    for k in range(n):
        for earlier in range(k + 1):
            overlap = 0.0
            for j in range(n):
                overlap += rotation[k, j] * rotation[earlier, j]
            factor = overlap if earlier < k else 1 - 1 / np.sqrt(overlap)
            for j in range(n):
                rotation[k, j] -= factor * rotation[earlier, j]
        for i in range(n):
            weight = (1 - 0.9 * k / (n - 1)) * rotation[k, i]
            for j in range(n):
                m[i, j] += weight * rotation[k, j]
    solve_quadratic(normals[0] @ normals[0].T, m, np.full(n, 0.1), options, out)


@njit(cache=True, parallel=True)
def sweep(is_lqr: bool, n: int, normals: Floats, options: Options) -> Results:
    results = np.zeros((len(normals), 2, 2), np.int64)
    for index in prange(len(normals)):
        draw_and_solve(is_lqr, n, normals[index], options, results[index])
    return results


def options_of(workload: Workload) -> Options:
    return workload.tolerance, workload.relative, workload.eta_min, float(workload.assumed_l_r)


def solve_given(workload: Workload, matrices: list[Floats]) -> Results:
    results = np.zeros((2, 2), np.int64)
    solver = solve_regulator if workload.family == "lqr" else solve_quadratic
    solver(matrices[0], matrices[1], matrices[2], options_of(workload), results)
    return results


def solve_drawn(workload: Workload, instances: int) -> Results:
    is_lqr, n = workload.family == "lqr", workload.size
    normals = np.random.default_rng(0).standard_normal((instances, 2 + is_lqr, n, n))
    numba.set_num_threads(THREADS)
    # Small chunks, so that one long run does not leave the other thread idle.
    numba.set_parallel_chunksize(1 + instances // 1000)
    results: Results = sweep(is_lqr, n, normals, options_of(workload))
    return results


if __name__ == "__main__":
    peer_main(solve_given, solve_drawn)
