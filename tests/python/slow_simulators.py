"""Problems with the traits of real simulators. Some add a line to `calls.txt` for each call."""

import time

import numpy as np
import scipy.integrate


def note(what):
    with open("calls.txt", "a") as file:
        file.write(what + "\n")


def jitter(x):
    return np.random.default_rng(np.frombuffer(x.tobytes(), np.uint64)).uniform(-1, 1)


class Rough:
    """It repeats itself exactly, but has the jitter that an iterative solver leaves."""

    def __init__(self, rng, roughness=1e-6):
        self.curvature, self.centre = np.geomspace(1, 20, 6), rng.normal(0, 0.3, 6)
        self.start, self.optimum, self.roughness = np.zeros(6), self.centre, roughness

    def value(self, x):
        return 1 + self.curvature @ (x - self.centre) ** 2 + self.roughness * jitter(x)

    def model_gradient(self, x):
        return 2 * self.curvature * x


class RoughUnknown(Rough):
    def __init__(self, rng, roughness=1e-6):
        super().__init__(rng, roughness)
        del self.optimum


class RoughModel(Rough):
    """Its model gives only values, which are as rough."""

    model_gradient = None

    def model_value(self, x):
        return self.curvature @ x**2 + self.roughness * jitter(x)


class Oscillator:
    """A loose ODE solver, which is smooth between its jumps."""

    times = np.linspace(0, 6, 25)

    def __init__(self, rng):
        self.data, self.start = self.solve(rng.normal(0, 0.2, 3), 1e-10), np.zeros(3)

    def solve(self, x, tolerance):
        damping, stiffness, height = np.exp(x)

        def motion(y, _):
            return [y[1], 3 * damping * (1 - y[0] ** 2) * y[1] - stiffness * y[0]]

        first = [2 * height, 0]
        path = scipy.integrate.odeint(motion, first, self.times, rtol=tolerance, atol=tolerance)
        return path[:, 0]

    def value(self, x):
        return np.sum((self.solve(x, 1e-4) - self.data) ** 2)


class Counted:
    """A smooth valley with no given optimum."""

    def __init__(self, rng, dimension=4):
        note("instance")
        self.curvature, self.phase = np.geomspace(1, 20, dimension), rng.uniform(0, 6, dimension)
        self.start = np.zeros(dimension)

    def value(self, x):
        note("value")
        return self.curvature @ x**2 / 2 + 0.1 * np.sin(x + self.phase).sum()

    def model_gradient(self, x):
        return self.curvature * x


class Boxed(Counted):
    bounds = [(-0.02, 1.0)] * 4


class Kinked(Counted):
    def value(self, x):
        return np.abs(x - np.cos(self.phase)).sum()


class Unbuildable(Counted):
    def __init__(self, rng, dimension=4):
        note("instance")
        raise RuntimeError("no licence")


class NoUse(Counted):
    def model_gradient(self, x):
        return -self.curvature * x


class Priced(Counted):
    def value(self, x):
        time.sleep(2e-4)
        return super().value(x)


class TwoHollows:
    """On about half of the instances, a lower hollow lies where `leap` looks."""

    def __init__(self, rng):
        self.start, self.centre = np.zeros(2), rng.uniform(0.2, 0.4, 2)
        self.floor = rng.choice([-1.0, 1.0])

    def value(self, x):
        return min(np.sum((x - self.centre) ** 2), np.sum((x - 50) ** 2) + self.floor)


def leap(meter, rng, near=0.1):
    for share in (1, 0.1, 0.001):
        meter.value(np.full(meter.dimension, 50 + share * near))


def compass(meter, rng, step=1.0, shrink=0.5):
    x, least = meter.start, meter.value(meter.start)
    moves = np.r_[np.eye(meter.dimension), -np.eye(meter.dimension)]
    while step > 1e-12:
        before = least
        for move in moves:
            if (cost := meter.value(x + step * move)) < least:
                x, least = x + step * move, cost
        step *= 1 if least < before else min(shrink, 0.9)
