"""What the checks share: the equilibrium, the scales, and the admissible states and inputs around it."""

from functools import cached_property

import numpy as np

from momp_engine.audit.clock import Clock
from momp_engine.audit.verdicts import Counterexample
from momp_engine.errors import InvalidInput
from momp_engine.model import STABILISING, Deviations, Scaling, Setpoint
from momp_engine.numerics import BATCH, Array, Scaled, named
from momp_engine.solving import OptimalControlProblem
from momp_engine.validation.wording import quoted

FAR = 100.0  # How many scales a search goes where no bound stops it.


class Context:
    """A problem at its default parameters. Points are those of `Deviations`."""

    def __init__(self, problem: OptimalControlProblem, clock: Clock, *, seek: bool = True) -> None:
        """Without `seek`, no equilibrium is sought for a problem that needs none."""
        self.problem, self.model, self.clock = problem, problem.model, clock
        self.refusal: InvalidInput | None = None
        self.wants_guarantee = problem.terminal.guarantees
        setpoint = self._equilibrium() if seek or problem.document.needs_equilibrium else None
        self.at_rest = setpoint is not None
        unknown = np.full(self.model.nx + self.model.nu, np.nan)
        self.setpoint = setpoint or self._setpoint_at(problem.scaler.centre(unknown))
        self.names = self.model.at.names
        self.objective = quoted(self.model.objectives[STABILISING])

    @cached_property
    def scaling(self) -> Scaling:
        return self.problem.scaler.at_rest(self.setpoint)

    @cached_property
    def plant(self) -> Deviations:
        return Deviations(self.model, self.setpoint, self.scaling)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The bounds of a search. A hidden state has those of its variable."""
        lower, upper = ((side - self.setpoint.steady) / self.plant.sizes for side in self.model.extent)
        return np.maximum(lower, -FAR), np.minimum(upper, FAR)

    @cached_property
    def initial(self) -> Array:
        """The document's initial state with the equilibrium's inputs, in the user's units."""
        given, point = self.problem.document.flat.initial_state or {}, self.setpoint.steady.copy()
        point[self.model.at.states] = [given.get(name, point[i]) for i, name in enumerate(self.model.states)]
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
        return dict(named(self.names[: point.size], self.plant.unscaled(whole)))

    def direction(self, weights: Array) -> Counterexample:
        """Numbers for the states by name, the largest being 1."""
        return dict(named(self.names, (weights / weights[np.abs(weights).argmax()]) + 0.0))

    def cost(self, scaled: float) -> float:
        """A value of `Deviations.cost` in the user's units."""
        return float(self.plant.steady_cost + scaled * self.plant.cost_unit)

    def _equilibrium(self) -> Setpoint | None:
        problem = self.problem
        try:
            if not problem.setpoints.default.absent:
                return problem.setpoints.default
            self.wants_guarantee = False
        except InvalidInput as refusal:  # It may concern terminal `lqr` alone.
            self.refusal = refusal
        try:
            return self._setpoint_at(problem.setpoints.steady_states.find(self.model.defaults).point)
        except InvalidInput as refusal:
            self.refusal = refusal
        return None

    def _setpoint_at(self, point: Array) -> Setpoint:
        problem, parameters = self.problem, self.model.defaults
        costs = problem.setpoints.steady_states.costs(point, parameters)
        return Setpoint(parameters, point, costs, np.zeros(problem.terminal.size))
