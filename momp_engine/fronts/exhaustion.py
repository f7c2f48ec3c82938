"""The front of a mixed-integer problem, which has corners, gaps and isolated points.

Each solve is confined to the inside of one box of `boxes`. So it gives a new point, or shows that the box is
empty, and a front of few points is found whole.
"""

from dataclasses import replace

import numpy as np

from momp_engine.fronts.approximation import Approximation
from momp_engine.fronts.holes import Hole
from momp_engine.fronts.spacing import Polyline
from momp_engine.fronts.thinning import thinned
from momp_engine.numerics import Array, Indices
from momp_engine.numerics.tolerances import SAME_POINT
from momp_engine.solving import DirectSearch, Plan, Search

INSIDE = 10 * SAME_POINT  # Of range. How far below a box's upper bound a new point must lie.
TURNS = 6  # For each point that is wanted. With many objectives, most boxes are empty.


class Exhaustion(Approximation):
    def __init__(self, search: DirectSearch, caps: Array) -> None:
        super().__init__(search, caps, starts=0)
        self._search, self._boxes = search, self.refinement.boxes
        self._boxes.same_hole = SAME_POINT  # An empty box says nothing of its neighbours.

    def sketch(self, start: Plan) -> None:
        """The ends are all that it needs."""

    def choose(self, count: int) -> Indices:
        archive, wanted = self.archive, count if count > 1 else 3  # A single point is to lie in the middle.
        for _ in range(TURNS * wanted):
            hole = next(self._boxes.largest(INSIDE), None)
            if archive.living.size >= wanted or hole is None:
                break
            if not self._probe(hole, wanted):
                self._boxes.give_up(hole)
        return thinned(archive, count)

    def _probe(self, hole: Hole, count: int) -> bool:
        solves, archive, search = self.solves, self.archive, self._search
        caps, margin = solves.caps.copy(), np.maximum(INSIDE * archive.ranges, 10 * archive.tolerances)
        caps[: archive.count] = np.minimum(caps[: archive.count], self._boxes.upper_of_largest() - margin)
        place = self._place(hole, count)
        # A failure says nothing of the box, so it gets more rays, nearer to its corners.
        for origin in (place, *(place + archive.values[hole.corners[:2]]) / 2):
            goal, failures = replace(solves.ray(origin, hole.direction), caps=caps), search.cut_short
            found = search.near(goal, archive.solutions[hole.corners[0]].plan)
            if found is not None or search.cut_short == failures:
                return solves.keep(goal, found) is not None
        self.refinement.unsolved += 1
        return False

    def _place(self, hole: Hole, count: int) -> Array:
        """On a curve, where a point would lie if the hole got its share of them at equal distances."""
        if len(hole.corners) != 2 or self.archive.count != 2:
            return hole.centre
        line = Polyline.of(self.refinement)
        lengths = np.diff(line.arcs)[~line.empty]
        spacing = lengths.sum() / max(1, count - 1 - line.empty.sum())
        parts = max(2, round(2 * hole.room / spacing)) if spacing else 2
        one, other = self.archive.values[hole.corners]
        return np.asarray(one + (other - one) * (parts // 2) / parts)


def approximation(search: Search, caps: Array, starts: int) -> Approximation:
    """The kind that suits the search's method."""
    return (
        Exhaustion(search, caps) if isinstance(search, DirectSearch) else Approximation(search, caps, starts)
    )
