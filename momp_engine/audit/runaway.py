"""Ways for the closed loop to leave the equilibrium for good."""

import casadi as ca
import numpy as np

from momp_engine.audit.context import FAR, Context
from momp_engine.model import STABILISING
from momp_engine.numerics import Array, Batched, Scaled

SWEEPS = 30
MOST_SAMPLES = 5_000
START = 0.01  # Of scale.
FREE = 1e-6  # The cost of the whole way, over its squared length, both scaled.


def free_runaway(context: Context, hessian: Array) -> Array | None:
    """A state from which the plant gets `FAR` away at no cost. No storage bounded below allows that."""
    gain = _cheapest_gain(context, hessian, np.zeros((context.model.nx,) * 2), SWEEPS)
    return _runaway(context, gain, FREE * FAR**2)


def short_sighted_runaway(context: Context, hessian: Array) -> Array | None:
    """One from which it does so because the horizon is too short to see what that costs."""
    model, plant, setpoint = context.model, context.plant, context.setpoint
    final = context.problem.terminal.condition(model.x, model.p, model.e, setpoint.regulator)[0][STABILISING]
    shared, x = np.append(setpoint.parameters, setpoint.steady), model.at.x
    function = Batched(model.x, ca.vertcat(model.p, model.e), final)
    curvature = Scaled(function, shared, setpoint.steady[x], plant.sizes[x], plant.cost.units).curvature(
        np.ones(1)
    )
    return _runaway(context, _cheapest_gain(context, hessian, curvature, model.document.horizon), np.inf)


def _runaway(context: Context, gain: Array, most_cost: float) -> Array | None:
    a, b = context.plant.linearisation
    factors, modes = np.linalg.eig(a + b @ gain)
    if np.abs(factors).max() <= 1:
        return None
    mode = modes[:, np.abs(factors).argmax()]
    mode = (mode / mode[np.abs(mode).argmax()]).real
    return next(
        filter(
            lambda start: _cost_of_escape(context, gain, start) < most_cost, (START * mode, -START * mode)
        ),
        None,
    )


def _cheapest_gain(context: Context, hessian: Array, cost: Array, horizon: int) -> Array:
    """That of the linearised plant's first input, with this final cost. It need not stabilise."""
    plant = context.plant
    jacobian, x, u = np.hstack(plant.linearisation), plant.at.x, plant.at.inputs
    for _ in range(horizon):
        context.clock.tick()
        total = hessian + jacobian.T @ cost @ jacobian
        gain: Array = -np.linalg.pinv(total[u, u], rcond=1e-9) @ total[u, x] * plant.movable[:, None]
        lift = np.vstack([np.eye(plant.nx), gain])
        cost = lift.T @ total @ lift
    return gain


def _cost_of_escape(context: Context, gain: Array, state: Array) -> float:
    """Infinite if the plant does not get `FAR` away within its bounds and constraints."""
    plant, total = context.plant, 0.0
    for _ in range(MOST_SAMPLES):
        context.clock.tick()
        point = np.clip(np.append(state, gain @ state), plant.lower, plant.upper)[None]
        inside = np.array_equal(point[0, plant.at.x], state)
        if not (inside and (plant.rows(point)[0] <= 0)[plant.kept].all()):
            return np.inf
        if np.abs(state).max() > FAR:
            return total
        total, state = total + plant.cost(point)[0, 0], plant.advance(point)[0]
    return np.inf
