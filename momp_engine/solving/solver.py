"""One transcription with its three methods."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from momp_engine.arrays import Array
from momp_engine.solving.derivatives import Derivatives
from momp_engine.solving.goals import Goal
from momp_engine.solving.interior import Interior, Outcome
from momp_engine.solving.kernel import Kernel, Library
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
    """With a `library`, Newton's method runs compiled."""

    def __init__(
        self,
        stages: Stages,
        horizon: int,
        stage: Derivatives,
        last: Derivatives,
        library: Library | None = None,
    ) -> None:
        self.program, self.stage = Transcription(stages, horizon), stage
        self._parts = self.program, stage, last
        self._banded = 5 * bandwidth(*self._parts) * self.program.size <= LARGEST_BAND
        self._kernel = Kernel(library, *self._parts) if library and self._banded else None

    def solve(
        self, situation: Situation, goal: Goal, start: Start, method: Method, deadline: float
    ) -> Claim | None:
        self.program.load(situation, goal)
        if method is Method.NEWTON and isinstance(start, Iterate):
            return self._finish(start)
        with np.errstate(all="ignore"):
            if (iterate := self._iterate(start)) is None:
                return None
            if method is Method.NEWTON:
                return self._finish_afresh(iterate) if isinstance(start, Plan) else self._finish(iterate)
            interior = self._interior.fatrop if method is Method.FATROP else self._interior.ipopt
            if (found := interior(iterate, deadline)) is None:
                return None
            outcome, iterate = found
            if outcome is not Outcome.UNBOUNDED and (
                polished := self._finish(iterate) or self._finish_afresh(iterate)
            ):
                return polished
            return self._claim(outcome, iterate, unique=False)

    def prepare(self) -> None:
        """Builds every method now, and not when a step first needs it."""
        _ = self._banded and self._newton, self._interior

    def _iterate(self, start: Start) -> Iterate | None:
        if isinstance(start, Iterate):
            return start
        if isinstance(start, Plan):
            return self.program.iterate(start)
        cap = self.program.size - self.program.stages.quantities + start.quantity
        return self._newton.departed(start.iterate, cap) if self._banded else None

    def _finish_afresh(self, start: Iterate) -> Claim | None:
        """For a bare plan, or where repeated constraints let an interior solve's multipliers run off."""
        return self._finish(self._newton.with_multipliers(start)) if self._banded else None

    def _finish(self, start: Iterate) -> Claim | None:
        """Newton's result, if it is a minimum."""
        found = (self._kernel or self._newton).minimise(start) if self._banded else None
        return self._claim(Outcome.SOLVED, *found) if found else None

    def _claim(self, outcome: Outcome, iterate: Iterate, unique: bool) -> Claim:
        return Claim(outcome, self.program.plan(iterate.y), iterate, self.program.weights(iterate.y), unique)

    @cached_property
    def _newton(self) -> Newton:
        return Newton(*self._parts)

    @cached_property
    def _interior(self) -> Interior:
        return Interior(*self._parts)
