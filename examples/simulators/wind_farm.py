"""Yaw six turbines to steer their wakes, and so get the most power from a wind farm, in FLORIS.

f is the Gauss-curl hybrid wake model, averaged over the wander of the wind. The cheaper model is
the plain Gaussian wake in a steady wind. wind_farm.toml runs it.

pip install floris
"""

import copy
from pathlib import Path

import floris
import numpy as np
import scipy.optimize
from floris.utilities import load_yaml

ROTOR_METRES = 126
# The wind wanders by these degrees, with these weights.
WANDER = np.array([-4.0, -2.0, 0.0, 2.0, 4.0])
WEIGHTS = np.array([1, 4, 6, 4, 1]) / 16
DEFAULTS = load_yaml(Path(floris.__file__).parent / "default_inputs.yaml")
CURL_EFFECTS = [
    "enable_secondary_steering",
    "enable_yaw_added_recovery",
    "enable_transverse_velocities",
]


class WindFarm:
    """Two rows of four turbines. The last of each row shades nothing, and so faces the wind."""

    bounds = [(0.0, 30.0)] * 6
    x_scale = "bounds"

    def __init__(self, rng: np.random.Generator) -> None:
        along, across = np.meshgrid(np.arange(4) * rng.uniform(5, 7), [0.0, 4.0], indexing="ij")
        self.east = ROTOR_METRES * along.ravel()
        self.north = ROTOR_METRES * (across.ravel() + rng.uniform(-0.05, 0.05, 8))
        self.direction, self.speed = rng.uniform(270, 272), rng.uniform(7, 9)
        self.turbulence = rng.uniform(0.05, 0.08)
        self.farm = self.build(self.direction + WANDER, has_curl=True)
        self.model = self.build(np.array([self.direction]), has_curl=False)
        self.start = scipy.optimize.minimize(
            self.model_value, np.full(6, 15.0), bounds=self.bounds, tol=1e-7
        ).x

    def build(self, directions: np.ndarray, has_curl: bool) -> floris.FlorisModel:
        inputs = copy.deepcopy(DEFAULTS)
        inputs["wake"].update(dict.fromkeys(CURL_EFFECTS, has_curl))
        farm = floris.FlorisModel(inputs)
        farm.set(
            layout_x=self.east,
            layout_y=self.north,
            wind_directions=directions,
            wind_speeds=np.full(len(directions), self.speed),
            turbulence_intensities=np.full(len(directions), self.turbulence),
        )
        return farm

    @staticmethod
    def megawatts(farm: floris.FlorisModel, degrees: np.ndarray) -> np.ndarray:
        farm.set_operation(yaw_angles=np.tile(np.r_[degrees, 0, 0], (farm.n_findex, 1)))
        farm.run()
        return farm.get_farm_power() / 1e6

    def value(self, degrees: np.ndarray) -> float:
        return -float(WEIGHTS @ self.megawatts(self.farm, degrees))

    def model_value(self, degrees: np.ndarray) -> float:
        return -self.megawatts(self.model, degrees).item()
