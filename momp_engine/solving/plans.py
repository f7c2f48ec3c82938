"""Plans as arrays, and what the model says of them."""

import math
from collections.abc import Mapping

import numpy as np

from momp_engine import results
from momp_engine.model import Model
from momp_engine.numerics import Array, immutable, named
from momp_engine.numerics.tolerances import ADMISSIBLE

_finite_plan = results.unvalidated(results.Plan)


@immutable
class Plan:
    states: Array  # N + 1 rows of x.
    inputs: Array  # N rows of u.

    @classmethod
    def of(cls, model: Model, named: results.Plan, previous_input: Mapping[str, float]) -> "Plan":
        inputs = np.array([named.inputs[name] for name in model.inputs]).T
        states = np.array([named.states[name] for name in model.states]).T
        first = model.at.point(states[0], np.array([previous_input.get(name, 0.0) for name in model.inputs]))
        return cls(model.at.along(first, states, inputs), inputs)

    def named(self, model: Model, *, finite: bool = False) -> results.Plan:
        """One that is known to be `finite` is not checked again."""
        return (_finite_plan if finite else results.Plan)(
            inputs=named(model.inputs, self.inputs.T),
            states=named(model.states, self.states.T[model.at.states]),
        )

    def starting_at(self, state: Array) -> "Plan":
        if self.states[0].tobytes() == state.tobytes():
            return self
        states = self.states.copy()
        states[0] = state
        return Plan(states, self.inputs)


@immutable
class Evaluation:
    """A plan, and what the model says of it. The four errors and the reach are in units of scale."""

    plan: Plan
    finite: bool
    defect: float  # How far its states are from following the model, stage by stage.
    excess: float  # Over the bounds and hard constraints.
    terminal_excess: float
    envelope_excess: float
    reach: float  # How far it takes any variable from the scaling's centre.
    values: Array  # The quantities: each Jᵢ, and the violation of soft constraints.
    first_costs: Array  # The first stage's share of them.
    appended_costs: (
        Array  # What one more stage under κ would add to them, with the change of the final costs.
    )
    appended_input: Array  # κ(x(N))
    appended_state: Array  # f(x(N), κ(x(N)))
    next_state: Array  # f(x(0), u(0))

    @property
    def consistent(self) -> bool:
        return self.finite and self.defect <= ADMISSIBLE

    @property
    def error(self) -> float:
        return max(self.defect, self.excess, self.terminal_excess) if self.finite else math.inf

    @property
    def admissible(self) -> bool:
        inside = self.excess <= ADMISSIBLE and self.terminal_excess <= ADMISSIBLE
        return inside and self.envelope_excess <= ADMISSIBLE and self.finite and self.defect <= ADMISSIBLE
