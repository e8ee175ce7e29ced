"""Both problem families for the Numba peer, as loops that allocate nothing while solving."""

import numpy as np
from numba import njit
from workload import ELL, HORIZON, RADIUS, Floats

# All of fastmath but the flags that assume away infinity and NaN, which rollouts do produce.
compiled = njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp", "nsz"})

# P, H = P + M, Mc, and cᵀMc / 2.
Quadratic = tuple[Floats, Floats, Floats, float]
# A, B, the initial states, their second moment, and scratch matrices.
Regulator = tuple[Floats, Floats, Floats, Floats, Floats]
# Constants, so that the compiler unrolls the rollout.
STATES, INPUTS = 4, 3


@compiled
def multiply(matrix: Floats, x: Floats, out: Floats) -> None:
    # Whichever is faster: BLAS, or a loop that saves the call.
    if len(x) >= 32:
        np.dot(matrix, x, out)
        return
    for i in range(len(x)):
        total = 0.0
        for j in range(len(x)):
            total += matrix[i, j] * x[j]
        out[i] = total


@compiled
def quadratic_value(problem: Quadratic, x: Floats, scratch: Floats) -> float:
    _, hessian, pull, total = problem
    multiply(hessian, x, scratch)
    for i in range(len(x)):
        total += x[i] * (0.5 * scratch[i] - pull[i])
    return total


@compiled
def quadratic_gradient(problem: Quadratic, x: Floats, out: Floats) -> None:
    multiply(problem[1], x, out)
    for i in range(len(x)):
        out[i] -= problem[2][i]


@compiled
def quadratic_model_gradient(problem: Quadratic, x: Floats, out: Floats) -> None:
    multiply(problem[0], x, out)


@compiled
def regulator_value(problem: Regulator, gain: Floats, scratch: Floats) -> float:
    a, b, x0, _, work = problem
    x, following, u, total = work[0, 0], work[0, 1], work[0, 2], 0.0
    for start in range(len(x0)):
        for i in range(STATES):
            x[i] = x0[start, i]
        for _ in range(HORIZON + 1):
            for k in range(INPUTS):
                control = 0.0
                for j in range(STATES):
                    control -= gain[k * STATES + j] * x[j]
                u[k] = control
                total += control * control
            for i in range(STATES):
                total += 2 * x[i] * x[i]
                value = ELL * x[i] / (1 - 0.9 * np.sin(x[i]))
                for j in range(STATES):
                    value += a[i, j] * x[j]
                for k in range(INPUTS):
                    value += b[i, k] * u[k]
                following[i] = value
            x, following = following, x
    return total / len(x0)


@compiled
def regulator_gradient(problem: Regulator, gain: Floats, out: Floats) -> None:
    for j in range(len(gain)):
        centre = gain[j]
        gain[j] = centre + RADIUS
        ahead = regulator_value(problem, gain, out)
        gain[j] = centre - RADIUS
        out[j] = (ahead - regulator_value(problem, gain, out)) / (2 * RADIUS)
        gain[j] = centre


@compiled
def product(a: Floats, b: Floats, out: Floats, keep: float) -> None:
    """out = keep * out + a b, for square matrices."""
    for i in range(STATES):
        for j in range(STATES):
            total = out[i, j] if keep else 0.0
            for k in range(STATES):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@compiled
def regulator_model_gradient(problem: Regulator, gain: Floats, out: Floats) -> None:
    """Both Lyapunov equations by doubling; NaN where the closed loop is unstable."""
    a, b, _, moment, work = problem
    loop, power, p, sigma, partial = work[1], work[2], work[3], work[4], work[5]
    for i in range(STATES):
        for j in range(STATES):
            loop[i, j], p[i, j], sigma[i, j] = a[i, j], 2.0 * (i == j), moment[i, j]
            for k in range(INPUTS):
                loop[i, j] -= b[i, k] * gain[k * STATES + j]
                p[i, j] += gain[k * STATES + i] * gain[k * STATES + j]
            power[i, j] = loop[i, j]
    for _ in range(44):
        product(p, power, partial, 0)
        product(power.T, partial, p, 1)
        product(sigma, power.T, partial, 0)
        product(power, partial, sigma, 1)
        product(power, power, partial, 0)
        power, partial = partial, power
        size = 0.0
        for entry in power.flat:
            size += entry * entry
        if size < 1e-17:
            break
    else:
        out[:] = np.nan
        return
    product(p, loop, partial, 0)
    out[:] = 0
    for k in range(INPUTS):
        for i in range(STATES):
            e = gain[k * STATES + i]
            for j in range(STATES):
                e -= b[j, k] * partial[j, i]
            for j in range(STATES):
                out[k * STATES + j] += 2 * e * sigma[i, j]


@compiled
def riccati_gain(a: Floats, b: Floats) -> Floats:
    """By structured doubling."""
    power, g, h = a.copy(), b @ b.T, 2 * np.eye(STATES)
    for _ in range(16):
        w = np.linalg.inv(np.eye(STATES) + g @ h)
        power, g, h = power @ w @ power, g + power @ w @ g @ power.T, h + power.T @ h @ w @ power
    gain: Floats = np.linalg.solve(np.eye(INPUTS) + b.T @ h @ b, b.T @ h @ a).astype(np.float64)
    return gain.flatten()


@compiled
def reference_gain(problem: Regulator, start: Floats) -> Floats:
    """Damped Newton steps on finite differences, which suffice for a tolerance of 1e-4."""
    d, gain, damping = len(start), start.copy(), 10.0
    gradient, ahead, hessian = np.empty(d), np.empty(d), np.empty((d, d))
    for _ in range(30):
        regulator_gradient(problem, gain, gradient)
        for j in range(d):
            probe = gain.copy()
            probe[j] += 1e-6
            regulator_gradient(problem, probe, ahead)
            hessian[j] = (ahead - gradient) / 1e-6
        if not np.isfinite(hessian).all():
            break
        cost = regulator_value(problem, gain, ahead)
        for _ in range(30):
            step = np.linalg.solve(hessian + damping * np.eye(d), gradient)
            if regulator_value(problem, gain - step, ahead) <= cost * (1 + 1e-13):
                gain, damping = gain - step, damping / 10
                break
            damping *= 4
        if np.abs(step).max() < 1e-8:
            break
    return gain
