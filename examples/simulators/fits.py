"""Four small simulators whose cost is a sum of squares. Each has a cheaper model.

pip install scipy
"""

import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg
from numpy.random import Generator


class Squares:
    """f and the model's value follow from `residuals` and `model_residuals`."""

    bounds: list[tuple[float, float]] | None = None

    def residuals(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def model_residuals(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def start_at_models_optimum(self, guess: np.ndarray) -> None:
        limits = (-np.inf, np.inf) if self.bounds is None else tuple(np.array(self.bounds).T)
        self.start = scipy.optimize.least_squares(
            self.model_residuals, guess, bounds=limits, xtol=1e-12, ftol=1e-12
        ).x


class Plate(Squares):
    """The conductivities of 16 patches, from 49 thermometers. The model is a coarser grid."""

    def __init__(self, rng: Generator, data_noise: float = 0.01) -> None:
        self.data = self.temperatures(rng.normal(0, 0.4, 16), 24)
        self.data *= 1 + data_noise * rng.normal(size=49)
        self.start_at_models_optimum(np.zeros(16))

    @staticmethod
    def temperatures(x: np.ndarray, cells: int) -> np.ndarray:
        k = np.kron(np.exp(x).reshape(4, 4), np.ones((cells // 4, cells // 4)))
        across, along = (k[:, 1:] + k[:, :-1]) / 2, (k[1:] + k[:-1]) / 2
        inner = cells - 1
        centre = across[1:] + across[:-1] + along[:, 1:] + along[:, :-1]
        down = -across[1:-1].ravel()
        right = np.pad(-along[:, 1:-1], ((0, 0), (0, 1))).ravel()[:-1]
        matrix = scipy.sparse.diags(
            [centre.ravel(), down, down, right, right], [0, inner, -inner, 1, -1], format="csc"
        )
        field = scipy.sparse.linalg.spsolve(matrix, np.full(inner**2, 20.0 / cells**2))
        step = cells // 8
        return field.reshape(inner, inner)[step - 1 :: step, step - 1 :: step].ravel()

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return np.r_[self.temperatures(x, 24) - self.data, 0.02 * x]

    def model_residuals(self, x: np.ndarray) -> np.ndarray:
        return np.r_[self.temperatures(x, 8) - self.data, 0.02 * x]


class Tracking(Squares):
    """The forces that make a carriage follow a path. The model lacks some mass, and friction."""

    def __init__(self, rng: Generator, dimension: int = 30) -> None:
        time = np.linspace(0, 1, 2 * dimension + 1)[1:]
        self.path = rng.uniform(0.5, 1) * np.sin(np.pi * time) ** 2
        self.path += rng.uniform(-0.3, 0.3) * np.sin(2 * np.pi * time) ** 2
        self.mass, self.friction = rng.uniform(1.1, 1.3), rng.uniform(0.2, 0.6)
        self.start_at_models_optimum(np.zeros(dimension))

    def follow(self, forces: np.ndarray, mass: float, friction: float) -> np.ndarray:
        position, speed, positions = 0.0, 0.0, []
        step = 3 / len(self.path)
        for force in np.repeat(forces, 2).tolist():
            speed += step * (force - 2 * position - speed - friction * np.tanh(4 * speed)) / mass
            position += step * speed
            positions.append(position)
        return np.r_[positions - self.path, 0.002 * forces]

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return self.follow(x, self.mass, self.friction)

    def model_residuals(self, x: np.ndarray) -> np.ndarray:
        return self.follow(x, 1.0, 0.0)


class Transformer(Squares):
    """Seven lines that match 50 to 100 ohms. The model has no stray capacitance."""

    # The lengths of the lines, and then their impedances.
    bounds = [(0.6, 1.4)] * 7 + [(0.7, 2.6)] * 7

    def __init__(self, rng: Generator) -> None:
        self.stray = rng.uniform(0.01, 0.04, 8)
        self.even = np.r_[np.ones(7), 2 ** np.linspace(0.07, 0.93, 7)]
        self.start_at_models_optimum(self.even)

    def reflection(self, x: np.ndarray, stray: np.ndarray) -> np.ndarray:
        frequency = np.linspace(0.3, 1.7, 40)
        load = 1 / (0.5 + 1j * frequency * stray[7])
        for j in reversed(range(7)):
            turn, line = np.pi / 2 * frequency * x[j], x[7 + j]
            cos, sin = np.cos(turn), np.sin(turn)
            load = line * (load * cos + 1j * line * sin) / (line * cos + 1j * load * sin)
            load = 1 / (1 / load + 1j * frequency * stray[j])
        reflected = (load - 1) / (load + 1)
        return np.r_[reflected.real, reflected.imag, 0.05 * (x - self.even)]

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return self.reflection(x, self.stray)

    def model_residuals(self, x: np.ndarray) -> np.ndarray:
        return self.reflection(x, np.zeros(8))


class Reactions(Squares):
    """Six rates, from the concentrations of three substances. The model takes longer steps."""

    def __init__(self, rng: Generator, data_noise: float = 0.01) -> None:
        self.data = self.concentrations(rng.normal(0, 0.3, 6), 160)
        self.data += data_noise * rng.normal(size=30)
        self.start_at_models_optimum(np.zeros(6))

    @staticmethod
    def concentrations(x: np.ndarray, steps: int) -> np.ndarray:
        k = (np.array([1.2, 0.4, 0.9, 0.3, 0.5, 0.2]) * np.exp(x)).tolist()
        a, b, c, found = 1.0, 0.1, 0.0, []
        for step in range(1, steps + 1):
            first, second = k[0] * a * a - k[1] * b, k[2] * b - k[3] * c
            a, b, c = (
                a - 4 / steps * (first + k[4] * a * c),
                b + 4 / steps * (first - second),
                c + 4 / steps * (second - k[5] * c),
            )
            if step % (steps // 10) == 0:
                found += [a, b, c]
        return np.array(found)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return np.r_[self.concentrations(x, 160) - self.data, 0.02 * x]

    def model_residuals(self, x: np.ndarray) -> np.ndarray:
        return np.r_[self.concentrations(x, 20) - self.data, 0.02 * x]


SIMULATORS = {each.__name__: each for each in (Plate, Tracking, Transformer, Reactions)}


def fit(rng: Generator, simulator: str = "Reactions") -> Squares:
    """All four as one family, for fits.toml."""
    return SIMULATORS[simulator](rng)
