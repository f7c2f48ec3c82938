"""Balances a cart-pole through the client. Start a server first: `scripts/serve`.

The plant is simulated here with SciPy. It has friction and a heavier cart than the controller's model, and
its sensors are noisy. Put your own reading and writing in place of `measure` and `apply`.
"""

import numpy as np
from scipy.integrate import solve_ivp

from momp import Client


class CartPole:
    NAMES = ("position", "velocity", "angle", "spin")
    SENSOR_NOISE = (0.001, 0.005, 0.001, 0.005)
    CART, POLE, LENGTH, GRAVITY, FRICTION = 1.05, 0.2, 0.6, 9.81, 0.1
    SAMPLE_SECONDS = 0.1

    def __init__(self):
        self.state = np.array([0.5, 0.0, 0.1, 0.0])
        self.random = np.random.default_rng(0)

    def measure(self):
        return dict(zip(self.NAMES, self.random.normal(self.state, self.SENSOR_NOISE), strict=True))

    def apply(self, inputs):
        motion = solve_ivp(
            self.rates, (0, self.SAMPLE_SECONDS), self.state, args=[inputs["force"]], rtol=1e-8
        )
        self.state = motion.y[:, -1]

    def rates(self, time, state, force):
        _, velocity, angle, spin = state
        coupling = self.POLE * self.LENGTH * np.cos(angle)
        inertia = [[self.CART + self.POLE, coupling], [coupling, self.POLE * self.LENGTH**2]]
        lever = self.POLE * self.LENGTH * np.sin(angle)
        loads = [force - self.FRICTION * velocity + lever * spin**2, lever * self.GRAVITY]
        acceleration, turning = np.linalg.solve(inertia, loads)
        return [velocity, acceleration, spin, turning]


def main():
    plant = CartPole()
    with Client() as client:
        session = client.create_session("cart-pole", selection={"rule": "knee"})
        for _ in range(60):
            step = session.step(plant.measure())
            plant.apply(step.input)
            if step.k % 10 == 0:
                print(f"k={step.k:2d}  force {step.input['force']:7.3f} N  {step.status}, {step.guarantee}")
        report = session.performance()
    tracking = report.objectives["tracking"]
    print(
        f"Tracking cost {tracking.total:.3f}, ceiling {tracking.ceiling:.3f}, certified: {report.certified}"
    )
    print(f"The cart ends at {plant.state[0]:.4f} m, and the pole at {plant.state[2]:.4f} rad")
    return plant, report


if __name__ == "__main__":
    main()
