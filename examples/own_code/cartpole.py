"""A feedback gain for a cart and pole in MuJoCo, whose rail has dry friction and whose motor
saturates. The model is the linearisation at the upright pole, which has neither."""

import mujoco
import numpy as np
import scipy.linalg

STEPS = 60
STATE_COST, INPUT_COST = np.diag([1.0, 1.0, 0.1, 0.1]), 0.01
WORLD = """
<mujoco>
  <option timestep="0.04"><flag contact="disable"/></option>
  <worldbody>
    <body>
      <joint name="rail" type="slide" axis="1 0 0" damping="0.1"/>
      <geom type="box" size="0.1 0.05 0.05" mass="{cart}"/>
      <body>
        <joint type="hinge" axis="0 1 0" damping="0.002"/>
        <geom type="capsule" fromto="0 0 0 0 0 {length}" size="0.02" mass="{pole}"/>
      </body>
    </body>
  </worldbody>
  <actuator><motor joint="rail" ctrlrange="-{limit} {limit}"/></actuator>
</mujoco>
"""


class CartPole:
    """`friction` and `limit` are in newtons. An instance has its own masses, length and pushes."""

    def __init__(self, rng: np.random.Generator, friction: float = 0.5, limit: float = 5.0) -> None:
        cart, pole, length = np.array([1.0, 0.2, 1.0]) * rng.uniform(0.8, 1.2, 3)
        world = WORLD.format(cart=cart, pole=pole, length=length, limit=limit)
        self.world = mujoco.MjModel.from_xml_string(world)
        self.data = mujoco.MjData(self.world)
        self.a, self.b = np.zeros((4, 4)), np.zeros((4, 1))
        mujoco.mjd_transitionFD(self.world, self.data, 1e-6, True, self.a, self.b, None, None)
        self.world.dof_frictionloss[0] = friction

        # The cart is off centre, and the pole leans away from the centre or towards it.
        self.pushes = np.array([[0.4, 0.12, 0, 0], [0.4, -0.12, 0, 0]])
        self.pushes *= rng.uniform(0.7, 1.3, (2, 4))
        a, b = self.a, self.b
        self.tail = scipy.linalg.solve_discrete_are(a, b, STATE_COST, [[INPUT_COST]])
        self.start = (b.T @ self.tail @ a / (INPUT_COST + b.T @ self.tail @ b)).ravel()

    def value(self, gain: np.ndarray) -> float:
        """The quadratic cost of the force asked for and the states, with LQR's cost of the rest."""
        world, data, cost = self.world, self.data, 0.0
        position, velocity, force = data.qpos, data.qvel, data.ctrl
        states = np.empty((STEPS + 1, 4))
        for push in self.pushes:
            mujoco.mj_resetData(world, data)
            position[:], velocity[:], states[0] = push[:2], push[2:], push
            for step in range(STEPS):
                force[0] = -gain.dot(states[step])
                mujoco.mj_step(world, data)
                states[step + 1, :2], states[step + 1, 2:] = position, velocity
            path, last = states[:-1], states[-1]
            cost += np.sum(path @ STATE_COST * path) + INPUT_COST * np.sum((path @ gain) ** 2)
            cost += last @ self.tail @ last
        return cost

    def model_value(self, gain: np.ndarray) -> float | None:
        solved = self.lyapunov(gain)
        return solved and np.trace(self.pushes @ solved[0] @ self.pushes.T)

    def model_gradient(self, gain: np.ndarray) -> np.ndarray | None:
        if (solved := self.lyapunov(gain)) is None:
            return None
        to_go, visits = solved
        closed = self.a - self.b * gain
        return 2 * (INPUT_COST * gain - self.b.T @ to_go @ closed).ravel() @ visits

    def lyapunov(self, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The model's cost to go, and the sum of x xᵀ along its paths; None if it is unstable."""
        closed = self.a - self.b * gain
        if np.abs(np.linalg.eigvals(closed)).max() >= 1:
            return None
        operator = np.eye(16) - np.kron(closed, closed)
        stage = STATE_COST + INPUT_COST * np.outer(gain, gain)
        to_go = np.linalg.solve(operator.T, stage.ravel())
        visits = np.linalg.solve(operator, (self.pushes.T @ self.pushes).ravel())
        return to_go.reshape(4, 4), visits.reshape(4, 4)
