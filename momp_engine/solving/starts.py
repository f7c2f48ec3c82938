"""Seeded first guesses, for solves that have no earlier plan to start from."""

from collections.abc import Iterator

import numpy as np

from momp_engine.arrays import Array
from momp_engine.model.plant import Model
from momp_engine.solving.plans import Plan
from momp_engine.solving.situation import Situation


def seeded_starts(model: Model, situation: Situation, seed: int = 0) -> Iterator[Plan]:
    """The resting input first, then random ones of several kinds without end."""
    nx, n, sizes = model.nx, situation.horizon, situation.scaling.variables[model.nx :]
    lower, upper = model.lower[nx:], model.upper[nx:]
    rest = np.clip(situation.setpoint.steady[nx:], lower, upper)
    low, high = np.maximum(lower, rest - sizes), np.minimum(upper, rest + sizes)
    if not model.document.needs_equilibrium:
        rest = (low + high) / 2
    yield _straight(model, situation, np.tile(rest, (n, 1)))
    yield _simulated(model, situation, np.tile(rest, (n, 1)))
    random = np.random.default_rng(seed)
    while True:
        for kind in ("held", "switching", "rough", "pieces"):
            pieces = {"held": 1, "pieces": int(random.integers(2, 5))}.get(kind, min(n, 24))
            levels = random.random((pieces, model.nu))
            if kind == "switching":
                levels = 0.02 + 0.96 * (levels > random.uniform(0.2, 0.8))
            inputs = low + (high - low) * levels[np.arange(n) * pieces // n]
            yield (_simulated if random.random() < 0.75 else _straight)(model, situation, inputs)


def _straight(model: Model, situation: Situation, inputs: Array) -> Plan:
    """States on the line to the equilibrium, whatever the inputs do."""
    state = situation.state
    end = situation.setpoint.steady[: model.nx] if model.document.needs_equilibrium else state
    return Plan(np.linspace(state, end, len(inputs) + 1), inputs)


def _simulated(model: Model, situation: Situation, inputs: Array) -> Plan:
    """States that follow the inputs, as long as they keep their bounds and a sensible size."""
    state, sizes = situation.state, situation.scaling.variables[: model.nx]
    low = np.clip(state - 3 * sizes, model.lower[: model.nx], model.upper[: model.nx])
    high = np.clip(state + 3 * sizes, model.lower[: model.nx], model.upper[: model.nx])
    states = [state]
    for u, parameters in zip(inputs, situation.window, strict=True):
        following = model.step(states[-1], u, parameters, sizes)[0]
        states.append(np.clip(np.where(np.isfinite(following), following, states[-1]), low, high))
    return Plan(np.array(states), inputs)
