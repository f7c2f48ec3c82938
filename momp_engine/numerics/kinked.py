"""Minima of a program with kinks, by a local solver that only ever sees their smooth stand-ins."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from momp_engine.numerics.arrays import Array, Indices
from momp_engine.numerics.rounding import BLURS, NEAR, Rounding, Survey
from momp_engine.numerics.tolerances import NEWTON_STEP, ON_BOUND

ROUNDS = 12  # The most solves that lines and holds get to become exact.
FEW_ROUNDS = 8  # The same, where a finer blur is at hand.
MOST_BLURS = 60
FIRST_RATIO, LEAST_RATIO, MOST_RATIO = 0.5, 0.03, 0.9  # Of a blur to the one before.


class Point(NamedTuple):
    y: Array  # The variables and multipliers.
    sides: Any = None  # These two are the solver's own.
    unique: bool = False


@dataclass(frozen=True)
class Kinked:
    """`smooth` gives the minimum near a point, under the shapes that `rounding` has set."""

    rounding: Rounding
    survey: Callable[[Array], Survey]
    smooth: Callable[[Point], Point | None]
    watched: Indices  # The places in y that tell whether a point has moved.

    def minimise(self, start: Point, blur: float = 0, rounds: int = ROUNDS) -> Point | None:
        """The minimum near `start` for the exact kinks. The start may be that of a `blur`."""
        self.rounding.fit(here := self.survey(start.y), blur)
        found = self.smooth(start)
        for left in reversed(range(rounds)):
            if found is None:
                break
            at = self.survey(found.y)
            if (share := self.rounding.first_met(here, at, anew=bool(blur))) is not None:
                start = start._replace(y=start.y + share * (found.y - start.y))
                here = at._replace(switch=here.switch + share * (at.switch - here.switch))
            elif self.rounding.advance(at):
                if (other := self._across(at, found)) is found:
                    return found
                start, here, found = found, at, other
                continue
            else:
                start, here = found, at
            found = self.smooth(start) if left else None
        return None

    def settled(self, start: Point) -> Point | None:
        if found := self.minimise(start):
            return found
        self.rounding.anchor(at := self.survey(start.y))
        self.rounding.blur(at, blur := float(np.clip(self.rounding.spacing(at), BLURS[1], BLURS[0])))
        rough = self.smooth(start)
        return rough and self.sharpened(rough, blur)

    def sharpened(self, point: Point, blur: float) -> Point | None:
        """From the minimum for a blur, by way of finer ones until it shows what the kinks hold."""
        at, ratio, trend = self.survey(point.y), FIRST_RATIO, np.zeros(point.y.size)
        if exact := self.minimise(point, blur, FEW_ROUNDS):
            return exact
        for _ in range(MOST_BLURS if blur > BLURS[-1] else 0):
            finer = max(ratio * blur, rung := max(width for width in BLURS if width < blur))
            self.rounding.blur(at, finer)
            # What a kink holds moves in proportion to the width.
            found = self._blurred(point._replace(y=point.y + (finer - blur) * trend), finer)
            if found is None:
                if (ratio := (finer / blur) ** 0.5) > MOST_RATIO:
                    break
                continue
            trend = (found.y - point.y) / (finer - blur)
            point, blur, ratio = found, finer, max(ratio**2, LEAST_RATIO)
            if blur == rung and (exact := self.minimise(point, blur, FEW_ROUNDS)):
                return exact
            if blur == BLURS[-1]:
                return point
        return None

    def _blurred(self, point: Point, blur: float) -> Point | None:
        """Newton's method stops at steps that are still long for a fine blur."""
        for _ in range(ROUNDS):
            found = self.smooth(point)
            if found is None or blur / NEAR > min(self._moved(point, found), NEWTON_STEP**0.5):
                return found
            point = found
        return None

    def _across(self, at: Survey, found: Point) -> Point | None:
        """Tries the other side of each concave kink that the point is on. Gives `found` if it stays.

        Half of them go first: where a constraint ties them together, the way down needs both sides.
        """
        for part in filter(len, np.array_split(at.ridges, 2) if at.ridges.size else []):
            self.rounding.flip(part)
            if (other := self.smooth(found)) is None or self._moved(found, other) > ON_BOUND:
                return other
        return found

    def _moved(self, start: Point, end: Point) -> float:
        return float(np.abs(end.y - start.y)[self.watched].max())
