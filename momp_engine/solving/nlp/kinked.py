"""Newton's method for a program with kinks. It only ever sees their smooth stand-ins."""

from collections.abc import Callable, Iterator

import numpy as np

from momp_engine.numerics.kinks import BLURS, ROUNDS, Rounding, Survey
from momp_engine.numerics.tolerances import ON_BOUND
from momp_engine.solving.interface import Iterate
from momp_engine.solving.nlp.transcription import Transcription

Minimum = tuple[Iterate, bool]  # With whether it is unique.

FIRST_RATIO, LEAST_RATIO, MOST_RATIO = 0.5, 0.03, 0.9  # Of a blur to the one before.
MOST_BLURS = 40


class Kinked:
    def __init__(
        self, program: Transcription, rounding: Rounding, smooth: Callable[[Iterate], Minimum | None]
    ) -> None:
        self._program, self._rounding, self._smooth = program, rounding, smooth

    def fit(self, point: Iterate, blur: float = 0) -> None:
        self._rounding.fit(self._program.survey(point.y), blur)

    def minimise(self, start: Iterate, blur: float = 0) -> Minimum | None:
        """The minimum near `start` for the exact kinks. The start may solve a `blur`."""
        self.fit(start, blur)
        found = self._smooth(start)
        for _ in range(ROUNDS):
            if found is None:
                break
            point, at = found[0], self._program.survey(found[0].y)
            if not self._rounding.advance(at):
                found = self._smooth(point)
            elif (other := self._across(at, found)) is found:
                return found
            else:
                found = other
        return None

    def sharpened(self, point: Iterate, blur: float) -> Minimum | None:
        """From the solution for a blur, by way of finer ones where it does not yet show what the kinks hold."""
        found = (self.minimise(*rung) for rung in self._finer(point, blur))
        return next(filter(None, found), None)

    def _finer(self, point: Iterate, blur: float) -> Iterator[tuple[Iterate, float]]:
        """Follows the solution to each of the finer `BLURS`. It moves in proportion to the width."""
        yield point, blur
        at, ratio, trend = self._program.survey(point.y), FIRST_RATIO, np.zeros(point.y.size)
        for _ in range(MOST_BLURS):
            if ratio > MOST_RATIO or blur <= BLURS[-1]:
                return
            finer = max(ratio * blur, rung := max(width for width in BLURS if width < blur))
            self._rounding.blur(at, finer)
            if (found := self._smooth(Iterate(point.y + (finer - blur) * trend, point.sides))) is None:
                ratio = (finer / blur) ** 0.5
                continue
            trend = (found[0].y - point.y) / (finer - blur)
            point, blur, ratio = found[0], finer, max(ratio**2, LEAST_RATIO)
            if blur == rung:
                yield point, blur

    def _across(self, at: Survey, found: Minimum) -> Minimum | None:
        """Tries the other side of each concave kink that the point is on. Gives `found` if it stays.

        Half of them go first: where a constraint ties the stages together, the way down needs both sides.
        """
        point, planned = found[0], self._program.planned
        for part in filter(len, np.array_split(at.ridges, 2) if at.ridges.size else []):
            self._rounding.flip(part)
            other = self._smooth(point)
            if other is None or np.abs(other[0].y - point.y)[planned].max() > ON_BOUND:
                return other
        return found
