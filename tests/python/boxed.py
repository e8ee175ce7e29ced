"""Problems with bounds, which raise an error if they are called outside them."""

import numpy as np
import scipy.optimize


class Boxed:
    """A convex bowl or Rosenbrock's valley, with bounds that cut off its minimum."""

    def __init__(self, rng, dimension=4, shape="bowl", index=-1):
        # A test can build the same instance from its index.
        rng = rng if index < 0 else np.random.default_rng([index, dimension])
        turn = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
        self.hessian = turn * np.geomspace(1, 100, dimension) @ turn.T
        self.centre = rng.normal(size=dimension)
        self.centre[0] = 2.0
        self.shape = shape
        self.low = -rng.uniform(0.2, 1.5, dimension)
        self.high = rng.uniform(0.2, 1.5, dimension)
        self.high[0] = 0.7
        self.bounds = list(zip(self.low, self.high, strict=True))
        self.start = rng.uniform(0, 0.2, dimension)

    def value(self, x):
        if not np.all((self.low <= x) & (x <= self.high)):
            with open("trespassed", "w"):
                raise ValueError("called outside the bounds")
        if self.shape == "valley":
            return scipy.optimize.rosen(x)
        return 0.5 * (x - self.centre) @ self.hessian @ (x - self.centre)

    def exact_gradient(self, x):
        self.value(x)
        if self.shape == "valley":
            return scipy.optimize.rosen_der(x)
        return self.hessian @ (x - self.centre)


class Modelled(Boxed):
    def model_value(self, x):
        return 0.9 * self.value(x) + 0.1 * x.sum()


class Scaled(Modelled):
    """With an unknown that is fixed, and a start in a corner."""

    def __init__(self, rng, dimension=4):
        super().__init__(rng, dimension)
        self.low[-1] = self.high[-1]
        self.start = np.where(np.arange(dimension) % 2, self.high, self.low)
        self.bounds = scipy.optimize.Bounds(self.low, self.high)
        self.x_scale = "bounds"

    def values(self, points):
        return [self.value(x) for x in points]


def trespasser(meter, rng):
    outside = meter.bounds[:, 1] + 1
    assert meter.bounds.shape == (meter.dimension, 2)
    assert meter.value(outside) == np.inf
    assert meter.model_value(outside) is None
    assert meter.model_gradient(outside) is None
    assert np.isnan(meter.gradient(outside)).all()
