"""Problems that give residuals, sound and faulty."""

import numpy as np


class Linear:
    """Its optimum has a closed form. The model has a slightly wrong matrix."""

    def __init__(self, rng, dimension=4, length=12):
        self.matrix = rng.normal(size=(length, dimension))
        self.wrong = self.matrix + 0.01 * rng.normal(size=self.matrix.shape)
        self.data, self.start = rng.normal(size=length), np.zeros(dimension)
        self.optimum = np.linalg.lstsq(self.matrix, self.data, rcond=None)[0]

    def residuals(self, x):
        return self.matrix @ x - self.data

    def model_residuals(self, x):
        return self.wrong @ x - self.data


class WithJacobian(Linear):
    def model_jacobian(self, x):
        return self.wrong


class Scaled(WithJacobian):
    """One unknown is fixed, one is held by a bound, and their sizes differ."""

    x_scale = [1e-3, 1.0, 10.0, 1e3]

    def __init__(self, rng):
        super().__init__(rng)
        self.bounds = [(None, None), (0, 0), (-0.01, 0.01), (None, None)]
        del self.optimum

    def residuals(self, x):
        assert x[1] == 0 and abs(x[2]) <= 0.01
        return super().residuals(x)


class Rough(Linear):
    def residuals(self, x):
        jitter = np.random.default_rng(np.frombuffer(x.tobytes(), np.uint64))
        return super().residuals(x) + 1e-6 * jitter.normal(size=len(self.data))


class Holed:
    """The first full step lands where f is NaN."""

    def __init__(self, rng):
        self.start, self.optimum = np.full(2, 3.0), rng.uniform(0.1, 0.2, 2)

    def residuals(self, x):
        return np.log(x / self.optimum) if x.min() > 0 else np.nan

    def model_residuals(self, x):
        return np.log(x / 0.15) if x.min() > 0 else None


class Logged(Linear):
    def residuals(self, x):
        with open("calls.txt", "a") as file:
            file.write(f"{self.data[0]} {x.tolist()}\n")
        return super().residuals(x)


class Shrinking(Linear):
    def residuals(self, x):
        return super().residuals(x)[: None if x @ x < 1e-2 else -1]


class ShortModel(Linear):
    def model_residuals(self, x):
        return super().model_residuals(x)[1:]


class Transposed(Linear):
    def model_jacobian(self, x):
        return self.wrong.T


class Halved(Linear):
    def value(self, x):
        return np.sum(self.residuals(x) ** 2) / 2


class Penalised(Linear):
    """Its `value` agrees at the start, but not where runs end."""

    def value(self, x):
        return np.sum(self.residuals(x) ** 2) + 0.01 * x @ x


class Plain:
    def __init__(self, rng):
        self.start, self.optimum = np.zeros(2), rng.normal(size=2)

    def value(self, x):
        return np.sum((x - self.optimum) ** 2 * [1, 3])


class Namesake(Plain):
    def residuals(self, first, second):
        raise AssertionError


class NoModel(Linear):
    model_residuals = None


def newton(meter, rng):
    """One full step, for which it also asks every value that it has already paid for."""
    x = meter.start
    residuals = meter.residuals(x)
    assert np.isclose(meter.value(x), residuals @ residuals)
    other = x + 1
    assert np.isclose(meter.value(other), np.sum(meter.residuals(other) ** 2))
    assert np.allclose(
        meter.model_jacobian(x) @ other,
        np.diff([meter.model_residuals(y) for y in (x, other)], axis=0),
    )
    meter.value(
        other - np.linalg.lstsq(meter.jacobian(other), meter.residuals(other), rcond=None)[0]
    )


newton.needs_residuals = True
