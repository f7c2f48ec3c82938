"""Plants with sensors. Their true dynamics are written in NumPy, apart from the documents."""

import numpy as np

from tests.engine.plants import plant
from tests.engine.support import Loop

KINDS = ["ekf", "mhe"]
EFFORT = "(u - steady(u))^2"


def sensed(document, kind="ekf", **estimator):
    return document | {"estimator": {"kind": kind} | estimator}


def stds(**values):
    return {name: {"std": std} for name, std in values.items()}


TANK = plant(
    {"x": (0, 4)},
    {"u": (0, 2)},
    {"x": "x + 0.2*(b*u - d)"},
    f"(x - 2)^2 + 0.1*{EFFORT}",
    "equilibrium",
    parameters={"b": 1, "d": 1},
    equilibrium={"x": 2},
    initial_state={"x": 2},
    sensors=stds(x=0.01),
    horizon=15,
)

PENDULUM = plant(
    {"x": (-1, 1), "v": (-5, 5)},
    {"u": (-8, 8)},
    {"x": "x + 0.05*v", "v": "v + 0.05*(9.8*sin(x) + u)"},
    f"(x - 0.2)^2 + 0.01*v^2 + 0.001*{EFFORT}",
    equilibrium={"x": 0.2},
    initial_state={"x": 0, "v": 0},
    sensors=stds(x=0.002),
    horizon=20,
)


def tank(b=1.0, d=1.0):
    return lambda x, u: x + 0.2 * (b * u - d)


class Rig:
    """A controller on a plant that `advance`s its state, and whose sensors `read` it."""

    def __init__(self, document, advance, read=None, start=None, noise=0.0, **options):
        self.loop, self.advance, self.noise = Loop(document, **options), advance, noise
        self.read = read or (
            lambda x: [x[list(document["states"]).index(name)] for name in document["sensors"]]
        )
        self.x = np.array(start or [*document["initial_state"].values()], dtype=float)
        self.sensors, self.random, self.states = list(document["sensors"]), np.random.default_rng(0), []

    def step(self, take=None, **faulty):
        """`faulty` are readings that take the place of the true ones."""
        readings = self.read(self.x) + self.noise * self.random.normal(size=len(self.sensors))
        step = (take or self.loop.step)(measurements=dict(zip(self.sensors, readings, strict=True)) | faulty)
        self.states.append(self.x)
        self.x = np.array(self.advance(self.x, np.array([*step.input.values()])))
        return step

    def run(self, steps, **faulty):
        return [self.step(**faulty) for _ in range(steps)]
