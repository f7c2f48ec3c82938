"""One transcription with its three methods."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from momp_engine.arrays import Array
from momp_engine.solving.curvature import FLAT, Curvature
from momp_engine.solving.derivatives import Derivatives
from momp_engine.solving.goals import Goal
from momp_engine.solving.interior import Interior, Outcome
from momp_engine.solving.newton import LARGEST_BAND, Newton, bandwidth
from momp_engine.solving.plans import Plan
from momp_engine.solving.situation import Situation
from momp_engine.solving.stage import Stages
from momp_engine.solving.transcription import Iterate, Transcription


class Method(Enum):
    NEWTON = auto()
    FATROP = auto()
    IPOPT = auto()


@dataclass(frozen=True)
class Departure:
    """The solution of least value in a quantity, as the start for a goal that spends that quantity's cap."""

    iterate: Iterate
    quantity: int


Start = Iterate | Plan | Departure


@dataclass(frozen=True)
class Claim:
    """What a solver says it found. Nothing here is verified."""

    outcome: Outcome
    plan: Plan
    iterate: Iterate
    weights: Array  # The plan is stationary for the sum of the quantities with these weights.
    unique: bool  # No other plan nearby is as good.


class Solver:
    def __init__(self, stages: Stages, horizon: int, stage: Derivatives, last: Derivatives) -> None:
        self.program, self.stage, self._last = Transcription(stages, horizon), stage, last

    def solve(
        self, situation: Situation, goal: Goal, start: Start, method: Method, deadline: float
    ) -> Claim | None:
        program = self.program
        program.load(situation, goal)
        with np.errstate(all="ignore"):
            if (iterate := self._iterate(start)) is None:
                return None
            if method is Method.NEWTON:
                return self._finish_afresh(iterate) if isinstance(start, Plan) else self._finish(iterate)
            interior = self._interior.fatrop if method is Method.FATROP else self._interior.ipopt
            if (found := interior(iterate, deadline)) is None:
                return None
            outcome, iterate = found
            polished = (
                None
                if outcome is Outcome.UNBOUNDED
                else self._finish(iterate) or self._finish_afresh(iterate)
            )
            return polished or self._claim(outcome, iterate, unique=False)

    def prepare(self) -> None:
        """Builds every method now, and not when a step first needs it."""
        _ = self._newton, self._interior

    def _iterate(self, start: Start) -> Iterate | None:
        if isinstance(start, Iterate):
            return start
        if isinstance(start, Plan):
            return self.program.iterate(start)
        cap = self.program.size - self.program.stages.quantities + start.quantity
        return self._newton[0].departed(start.iterate, cap) if self._newton else None

    def _finish_afresh(self, start: Iterate) -> Claim | None:
        """For a bare plan, or where repeated constraints let an interior solve's multipliers run off."""
        return self._newton and self._finish(self._newton[0].with_multipliers(start))

    def _finish(self, start: Iterate) -> Claim | None:
        """Newton's result, if it is a minimum."""
        if self._newton is None:
            return None
        newton, curvature = self._newton
        if (iterate := newton.solve(start)) is None:
            return None
        unique = curvature.least(newton.entries, newton.firmly_held(), FLAT)
        if unique or curvature.least(newton.entries, newton.held, -FLAT):
            return self._claim(Outcome.SOLVED, iterate, unique)
        return None

    def _claim(self, outcome: Outcome, iterate: Iterate, unique: bool) -> Claim:
        return Claim(outcome, self.program.plan(iterate.y), iterate, self.program.weights(iterate.y), unique)

    @cached_property
    def _newton(self) -> tuple[Newton, Curvature] | None:
        parts = self.program, self.stage, self._last
        if 5 * bandwidth(*parts) * self.program.size > LARGEST_BAND:
            return None
        return Newton(*parts), Curvature(*parts)

    @cached_property
    def _interior(self) -> Interior:
        return Interior(self.program, self.stage, self._last)
