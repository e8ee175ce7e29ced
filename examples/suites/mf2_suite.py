"""All eleven two-fidelity functions of the `mf2` package. mf2_suite.toml runs them.

pip install mf2 scipy
"""

import mf2
import numpy as np
import scipy.optimize


class Mf2:
    def __init__(self, rng: np.random.Generator, function: str = "forrester") -> None:
        self.pair = getattr(mf2, function)
        # Currin's function is the only one whose optimum is its maximum.
        self.sign = -1 if function == "currin" else 1
        self.bounds = scipy.optimize.Bounds(self.pair.l_bound, self.pair.u_bound)
        self.x_scale = "bounds"
        self.start = self.model_optimum()

    def value(self, x: np.ndarray) -> float:
        return self.sign * self.pair.high(x).item()

    def model_value(self, x: np.ndarray) -> float:
        return self.sign * self.pair.low(x).item()

    def model_optimum(self) -> np.ndarray:
        """The one that descent reaches from the middle of the bounds."""

        def point(shares: np.ndarray) -> np.ndarray:
            return (1 - shares) * self.pair.l_bound + shares * self.pair.u_bound

        found = scipy.optimize.minimize(
            lambda shares: self.model_value(point(shares)),
            np.full(self.pair.ndim, 0.5),
            bounds=[(0, 1)] * self.pair.ndim,
        )
        return np.clip(point(found.x), self.pair.l_bound, self.pair.u_bound)
