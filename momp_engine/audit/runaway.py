"""A way to leave the equilibrium for good at next to no cost. No storage that is bounded below allows one."""

import numpy as np

from momp_engine.audit.context import FAR, Context
from momp_engine.numerics import Array

SWEEPS = 30
MOST_SAMPLES = 5_000
START = 0.01  # Of scale.
FREE = 1e-6  # The cost of the whole way, over its squared length, both scaled.


def runaway(context: Context, hessian: Array) -> Array | None:
    """A point from which the cheapest inputs lead `FAR` away, along a growing mode that ℓ₁ does not see."""
    plant = context.plant
    (a, b), gain = plant.linearisation, _cheapest_gain(context, hessian)
    factors, modes = np.linalg.eig(a + b @ gain)
    if np.abs(factors).max() <= 1:
        return None
    mode = modes[:, np.abs(factors).argmax()]
    mode = (mode / mode[np.abs(mode).argmax()]).real
    return next(filter(lambda start: _escapes(context, gain, start), (START * mode, -START * mode)), None)


def _cheapest_gain(context: Context, hessian: Array) -> Array:
    """That of a long horizon with no terminal cost, which need not stabilise."""
    plant = context.plant
    jacobian, x, u = np.hstack(plant.linearisation), plant.at.x, plant.at.inputs
    cost = np.zeros((plant.nx, plant.nx))
    for _ in range(SWEEPS):
        total = hessian + jacobian.T @ cost @ jacobian
        gain: Array = -np.linalg.pinv(total[u, u], rcond=1e-9) @ total[u, x] * plant.movable[:, None]
        lift = np.vstack([np.eye(plant.nx), gain])
        cost = lift.T @ total @ lift
    return gain


def _escapes(context: Context, gain: Array, state: Array) -> bool:
    plant, total = context.plant, 0.0
    for _ in range(MOST_SAMPLES):
        context.clock.tick()
        point = np.append(state, gain @ state)[None]
        inside = ((plant.lower <= point) & (point <= plant.upper)).all()
        if not (inside and (plant.rows(point)[0] <= 0)[plant.kept].all()):
            return False
        if np.abs(state).max() > FAR:
            return bool(total <= FREE * FAR**2)
        total, state = total + plant.cost(point)[0, 0], plant.advance(point)[0]
    return False
