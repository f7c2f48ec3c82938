"""What a solve method is given, and what it answers."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from momp_engine.numerics import Array, immutable
from momp_engine.solving.goals import Goal
from momp_engine.solving.instance import Instance
from momp_engine.solving.plans import Evaluation, Plan


@immutable
class Iterate:
    """What a method remembers of a solution, to start from it again. Only methods look inside."""

    y: Array  # The variables and multipliers.
    sides: NDArray[np.int8]  # For each, the bound that holds it: −1, 1, or 0 for none.
    travels: bool = False  # From step to step the solution moves with time, and not with the horizon's end.


class Anticipated(Iterate):
    """One that was solved for the coming step, at the predicted state."""


WarmStarts = dict[str, Iterate]  # Each subproblem's solution of the step before. They are only hints.


def anticipated(warm: WarmStarts) -> WarmStarts:
    return {slot: Anticipated(each.y, each.sides, each.travels) for slot, each in warm.items()}


@immutable
class Solution:
    """A verified plan that meets its goal's caps."""

    evaluation: Evaluation
    iterate: Iterate | None = None
    weights: Array | None = None  # It is stationary for the sum of the quantities with these weights.
    unique: bool = False  # No other plan nearby is as good for its goal.
    converged: bool = True

    @property
    def plan(self) -> Plan:
        return self.evaluation.plan

    @property
    def values(self) -> Array:
        return self.evaluation.values


@immutable
class Between:
    """Start from a mean of other goals' solutions, with shares that add up to 1."""

    parts: Sequence[tuple[Solution, float]]

    @property
    def plan(self) -> Plan:
        shares = [share for _, share in self.parts]
        return Plan(
            np.tensordot(shares, [solution.plan.states for solution, _ in self.parts], 1),
            np.tensordot(shares, [solution.plan.inputs for solution, _ in self.parts], 1),
        )


@immutable
class Tangent:
    """Start from the least value of a quantity, and follow the front until that quantity's cap binds."""

    iterate: Iterate
    quantity: int


@immutable
class Moved:
    """Start from a goal's own solution, with its plan moved to that of another."""

    solved: Iterate
    to: Iterate


@immutable
class Afar:
    """Start from a plan that may be far from any optimum, with damped steps; where they fail, `Inside`."""

    plan: Plan


@immutable
class Inside:
    """Start from a plan moved well inside its bounds. That is quicker, but may leave the plan's branch."""

    plan: Plan
    near: Iterate | Between | None = None  # From similar problems. The local method takes it instead.
    loose: bool = False  # The equations give way more at first. That is slower, and passes over more optima.


Start = Plan | Iterate | Between | Tangent | Moved | Afar | Inside


class Outcome(Enum):
    SOLVED = auto()
    STALLED = auto()  # It stopped short of the optimality conditions; the point may still be admissible.
    UNBOUNDED = auto()
    INFEASIBLE = auto()  # It came to its end, and found no plan.


@immutable
class Claim:
    """What a method says it found. Nothing here is verified."""

    outcome: Outcome
    plan: Plan
    iterate: Iterate | None = None
    weights: Array | None = None
    unique: bool = False
    floor: float | None = None  # No plan has a lower value of the goal.


class Method(Protocol):
    def solve(self, instance: Instance, goal: Goal, start: Start, deadline: float) -> Claim | None:
        """None if it has nothing to show, or no use for this kind of start."""

    def prepare(self) -> None:
        """Builds now what the first solve would have to."""
