"""The heated rod of docs/first-study.md. Its model leaves out the loss by radiation."""

import numpy as np


class Rod:
    def __init__(self, rng: np.random.Generator, dimension: int = 8, radiation: float = 0.1):
        neighbours = np.eye(dimension, k=1) + np.eye(dimension, k=-1)
        self.response = np.linalg.inv(3 * np.eye(dimension) - neighbours)
        self.wanted = rng.uniform(0.5, 1, dimension)
        self.radiation = radiation
        normal = self.response @ self.response + 0.01 * np.eye(dimension)
        self.start = np.linalg.solve(normal, self.response @ self.wanted)

    def value(self, power: np.ndarray) -> float:
        temperature = np.zeros(len(power))
        for _ in range(5):
            radiated = self.radiation * np.clip(temperature, 0, 1.5) ** 4
            temperature = self.response @ (power - radiated)
        return np.sum((temperature - self.wanted) ** 2) + 0.01 * power @ power

    def model_gradient(self, power: np.ndarray) -> np.ndarray:
        return 2 * self.response @ (self.response @ power - self.wanted) + 0.02 * power
