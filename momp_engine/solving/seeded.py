"""Seeded first guesses, for solves that have no earlier plan to start from."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array
from momp_engine.solving.instance import Instance
from momp_engine.solving.plans import Plan
from momp_engine.solving.verifier import Verifier

MOST = 200  # Starts that are drawn for one instance.


class FiniteStarts:
    """The seeded starts at which the model is finite, each drawn when it is first asked for."""

    def __init__(self, verifier: Verifier, instance: Instance, deadline: float) -> None:
        self._verifier, self._instance, self._deadline = verifier, instance, deadline
        self._drawn: list[Plan] = []
        self._unused: Iterator[Plan] | None = None

    def get(self, index: int) -> Plan | None:
        self._unused = self._unused or islice(seeded_starts(self._verifier.model, self._instance), MOST)
        while len(self._drawn) <= index:
            if time.monotonic() >= self._deadline or (plan := next(self._unused, None)) is None:
                return None
            self._drawn += [plan] * self._verifier.evaluate(self._instance, plan).finite
        return self._drawn[index]


def seeded_starts(model: Model, instance: Instance) -> Iterator[Plan]:
    """The resting input first, then random ones of several kinds without end."""
    n, sizes = instance.horizon, instance.scaling.variables[model.at.inputs]
    lower, upper = model.lower[model.at.inputs], model.upper[model.at.inputs]
    rest = np.clip(instance.setpoint.steady[model.at.inputs], lower, upper)
    low, high = np.maximum(lower, rest - sizes), np.minimum(upper, rest + sizes)
    if instance.setpoint.absent:
        rest = (low + high) / 2
    yield _straight(model, instance, np.tile(rest, (n, 1)))
    yield _simulated(model, instance, np.tile(rest, (n, 1)))
    random = np.random.default_rng(0)
    while True:
        for kind in ("held", "switching", "rough", "pieces"):
            pieces = {"held": 1, "pieces": int(random.integers(2, 5))}.get(kind, min(n, 24))
            levels = random.random((pieces, model.nu))
            if kind == "switching":
                levels = 0.02 + 0.96 * (levels > random.uniform(0.2, 0.8))
            inputs = low + (high - low) * levels[np.arange(n) * pieces // n]
            yield (_simulated if random.random() < 0.75 else _straight)(model, instance, inputs)


def obvious_starts(model: Model, instance: Instance) -> list[Plan]:
    """What anyone would try: the state held, with the input at its steady value and at zero."""
    inputs, n = model.at.inputs, instance.horizon
    levels = np.clip(
        [instance.setpoint.steady[inputs], np.zeros(model.nu)], model.lower[inputs], model.upper[inputs]
    )
    return [Plan(np.tile(instance.state, (n + 1, 1)), np.tile(u, (n, 1))) for u in np.unique(levels, axis=0)]


def _straight(model: Model, instance: Instance, inputs: Array) -> Plan:
    """States on the line to the equilibrium, whatever the inputs do."""
    state = instance.state
    end = state if instance.setpoint.absent else instance.setpoint.steady[model.at.x]
    return Plan(np.linspace(state, end, len(inputs) + 1), inputs)


def _simulated(model: Model, instance: Instance, inputs: Array) -> Plan:
    """States that follow the inputs, as long as they keep their bounds and a sensible size."""
    state, sizes = instance.state, instance.scaling.variables[model.at.x]
    low = np.clip(state - 3 * sizes, model.lower[model.at.x], model.upper[model.at.x])
    high = np.clip(state + 3 * sizes, model.lower[model.at.x], model.upper[model.at.x])
    states = [state]
    for u, parameters in zip(inputs, instance.window, strict=False):
        following = model.step(states[-1], u, parameters, sizes)[0]
        states.append(
            np.minimum(np.maximum(np.where(np.isfinite(following), following, states[-1]), low), high)
        )
    return Plan(np.array(states), inputs)
