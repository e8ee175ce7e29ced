"""A problem and a solver in Python. valley.toml runs them."""

from typing import Any

import numpy as np
import scipy.optimize


class Valley:
    """A quadratic bowl, which is the model, with ripples that the model lacks."""

    def __init__(self, rng: np.random.Generator, dimension: int = 4, ell: float = 0.1) -> None:
        self.curvature, self.ell = np.geomspace(1, 20, dimension), ell
        self.phase = rng.uniform(0, 2 * np.pi, dimension)
        self.start = np.zeros(dimension)

    def value(self, x: np.ndarray) -> float:
        return self.model_value(x) + self.ell * np.sin(x + self.phase).sum()

    def model_value(self, x: np.ndarray) -> float:
        return 0.5 * self.curvature @ x**2

    def model_gradient(self, x: np.ndarray) -> np.ndarray:
        return self.curvature * x


def simplex(meter: Any, rng: np.random.Generator, adaptive: bool = True) -> None:
    options = {"adaptive": adaptive, "xatol": 0, "fatol": 0}
    scipy.optimize.minimize(meter.value, meter.start, method="Nelder-Mead", options=options)
