"""What the checks share: the equilibrium, the scales, and the admissible states and inputs around it."""

from functools import cached_property

import numpy as np

from momp_engine.arrays import Array, named
from momp_engine.audit.clock import Clock
from momp_engine.audit.verdicts import Counterexample
from momp_engine.errors import InvalidInput
from momp_engine.model.batched import BATCH, Scaled
from momp_engine.model.local import Local, state_names
from momp_engine.model.scaling import Scaling
from momp_engine.model.terminal import Setpoint
from momp_engine.problem import Problem
from momp_engine.wording import quoted

FAR = 100.0  # How many scales a search goes where no bound stops it.


class Subject:
    """A problem at its default parameters. Points are those of `Local`."""

    def __init__(self, problem: Problem, clock: Clock, *, seek: bool = True) -> None:
        """Without `seek`, no equilibrium is sought for a problem that needs none."""
        self.problem, self.model, self.clock = problem, problem.model, clock
        self.refusal: InvalidInput | None = None
        setpoint = self._equilibrium() if seek or problem.document.needs_equilibrium else None
        self.at_rest = setpoint is not None
        unknown = np.full(self.model.nx + self.model.nu, np.nan)
        self.setpoint = setpoint or self._setpoint_at(problem.scaler.centre(unknown))
        self.names = state_names(self.model) + self.model.inputs
        self.objective = quoted(self.model.objectives[0])

    @cached_property
    def scaling(self) -> Scaling:
        setpoint = self.setpoint
        state = setpoint.steady[: self.model.nx]
        return self.problem.scaler.scaling(setpoint.parameters[None], setpoint, state)

    @cached_property
    def local(self) -> Local:
        return Local(self.model, self.setpoint, self.scaling)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The bounds of a search. A hidden state has those of its input."""
        scaler, steady, sizes = self.problem.scaler, self.setpoint.steady, self.local.sizes
        return np.maximum((scaler.lower - steady) / sizes, -FAR), np.minimum(
            (scaler.upper - steady) / sizes, FAR
        )

    @cached_property
    def initial(self) -> Array:
        """The document's initial state with the equilibrium's inputs, in the user's units."""
        given, point = self.problem.document.initial_state or {}, self.setpoint.steady.copy()
        point[: self.model.declared] = [given.get(name, point[i]) for i, name in enumerate(self.model.states)]
        return point

    def evaluate(self, function: Scaled, points: Array) -> Array:
        """`function` at many points, a few at a time so that the clock is heeded."""
        parts = []
        for first in range(0, max(len(points), 1), 4 * BATCH):
            self.clock.tick()
            parts.append(function(points[first : first + 4 * BATCH]))
        return np.vstack(parts)

    def values(self, point: Array) -> Counterexample:
        """A point by name, in the user's units. It may be the states alone."""
        whole = np.concatenate([point, np.zeros(len(self.names) - point.size)])
        return dict(named(self.names[: point.size], self.local.unscaled(whole)))

    def direction(self, weights: Array) -> Counterexample:
        """Numbers for the states by name, the largest being 1."""
        return dict(named(self.names, (weights / weights[np.abs(weights).argmax()]) + 0.0))

    def cost(self, scaled: float) -> float:
        """A value of `Local.cost` in the user's units."""
        return float(self.setpoint.costs[0] + scaled * self.local.cost_unit)

    def _equilibrium(self) -> Setpoint | None:
        problem = self.problem
        try:
            if problem.document.needs_equilibrium:
                return problem.default_setpoint
        except InvalidInput as refusal:  # It may concern terminal `lqr` alone.
            self.refusal = refusal
        try:
            return self._setpoint_at(problem.steady_states.find(self.model.defaults)[0])
        except InvalidInput as refusal:
            self.refusal = refusal
        return None

    def _setpoint_at(self, point: Array) -> Setpoint:
        problem, parameters = self.problem, self.model.defaults
        costs = problem.steady_states.costs(point, parameters)
        return Setpoint(parameters, point, costs, np.zeros(problem.terminal.regulator_size))
