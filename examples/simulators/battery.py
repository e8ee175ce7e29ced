"""Fit six parameters of a lithium-ion cell to its voltage under a pulsed current, in PyBaMM.

f is the Doyle-Fuller-Newman model, and the cheaper model is the single-particle model with
electrolyte. battery.toml runs it.

pip install pybamm
"""

import functools
import os

import numpy as np
import scipy.optimize

# PyBaMM would otherwise ask on the terminal whether it may send usage data.
os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
import pybamm  # noqa: E402

# Each unknown is the logarithm of a factor on one of these.
FITTED = [
    "Negative particle diffusivity [m2.s-1]",
    "Positive particle diffusivity [m2.s-1]",
    "Negative electrode exchange-current density [A.m-2]",
    "Positive electrode exchange-current density [A.m-2]",
    "Electrolyte diffusivity [m2.s-1]",
    "Electrolyte conductivity [S.m-1]",
]
MESH_POINTS = 8
SECONDS = np.linspace(0, 1500, 16)
# A weak pull towards the nominal values, as the voltage alone does not fix all six.
MILLIVOLTS_PER_UNIT = 3.0


def times_factor(nominal: object, name: str) -> object:
    factor = pybamm.InputParameter(name)
    return (lambda *state: factor * nominal(*state)) if callable(nominal) else factor * nominal


@functools.cache
def simulation(kind: str) -> pybamm.Simulation:
    """Building takes seconds, so all the instances of a worker share one of each kind."""
    parameters = pybamm.ParameterValues("Chen2020")
    for name in FITTED:
        parameters[name] = times_factor(parameters[name], f"factor on {name}")
    parameters["Current function [A]"] = 3.5 + 3.5 * pybamm.sin(2 * np.pi * pybamm.t / 500)
    model = getattr(pybamm.lithium_ion, kind)()
    mesh = model.default_var_pts | dict.fromkeys(["x_n", "x_s", "x_p"], MESH_POINTS)
    return pybamm.Simulation(model, parameter_values=parameters, var_pts=mesh)


def millivolts(kind: str, x: np.ndarray) -> np.ndarray:
    inputs = {f"factor on {name}": factor for name, factor in zip(FITTED, np.exp(x), strict=True)}
    # The solver stops at each sample. Interpolating between its own steps is far rougher.
    solution = simulation(kind).solve(SECONDS, t_interp=SECONDS, inputs=inputs)
    voltage = solution["Voltage [V]"].entries
    # A cell that reaches its cut-off early stays there.
    return 1000 * np.interp(SECONDS, solution.t, voltage)


class Battery:
    bounds = [(-1.0, 1.0)] * len(FITTED)

    def __init__(self, rng: np.random.Generator) -> None:
        truth = rng.uniform(-0.4, 0.4, len(FITTED))
        self.measured = millivolts("DFN", truth) + rng.normal(0, 1, len(SECONDS))
        self.start = self.model_optimum()

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return np.r_[millivolts("DFN", x) - self.measured, MILLIVOLTS_PER_UNIT * x]

    def model_residuals(self, x: np.ndarray) -> np.ndarray:
        return np.r_[millivolts("SPMe", x) - self.measured, MILLIVOLTS_PER_UNIT * x]

    def model_optimum(self) -> np.ndarray:
        def jacobian(x: np.ndarray) -> np.ndarray:
            return scipy.optimize.approx_fprime(x, self.model_residuals, 1e-5)

        guess = np.zeros(len(FITTED))
        return scipy.optimize.least_squares(self.model_residuals, guess, jacobian, (-1, 1)).x
