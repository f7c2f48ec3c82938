"""The front under one set of caps, from its ends to the final choice of points."""

import numpy as np
from scipy.spatial import KDTree

from momp_engine.fronts.anchors import Anchors
from momp_engine.fronts.continuation import Continuation
from momp_engine.fronts.covering import cover
from momp_engine.fronts.multistart import Multistart
from momp_engine.fronts.refinement import Refinement
from momp_engine.fronts.spacing import Polyline, place_evenly
from momp_engine.fronts.subproblems import Subproblems
from momp_engine.fronts.thinning import farthest_first, farthest_points
from momp_engine.numerics import Array, Indices
from momp_engine.numerics.tolerances import SAME_POINT
from momp_engine.solving import Plan, Search

SKETCH_ROOM = 0.07
ROUNDS = 6
FINER = 0.65  # On a surface: the refinement's room, over the distance that half of the points would leave.
FINEST = 0.45  # The same among several branches, whose small pieces no mesh foresees.
WIDER = 1.1  # On a surface: by so much new points may widen the gap before all are placed again.
BATCHES = 20  # On a surface: each has a turn for every fourth point that is wanted.


class Approximation:
    def __init__(self, search: Search, caps: Array, starts: int) -> None:
        self.solves = Subproblems(search, caps)
        self.archive, self.anchors = self.solves.archive, Anchors(self.solves)
        self.refinement = Refinement(self.solves)
        self._continuation = Continuation(self.solves)
        self.multistart = Multistart(self.refinement, 0 if search.convex else starts)

    def sketch(self, start: Plan) -> None:
        """A coarse front around the points that the archive has. `start` is for the solves at its rims."""
        if self.archive.count > 2:
            self.anchors.find_rims(start)
        if not self.solves.search.convex:  # Else there is nothing to find out before the points are placed.
            self._coarse()
            self._try_starts()

    def choose(self, count: int) -> Indices:
        """At most so many points that cover the front evenly."""
        return self._along_curve(count) if self.archive.count == 2 else self._over_surface(count)

    def gap(self, values: Array) -> float:
        """The width of the largest part of the known front that has none of these points."""
        archive = self.archive
        if archive.count == 2:
            return Polyline.of(self.refinement).largest_gap(values)
        return 2 * float(KDTree(archive.normalised(values)).query(archive.positions(archive.living))[0].max())

    def progress(self, count: int) -> float:
        """A guess at the share of the work that is done, if so many points are wanted."""
        tried, traced = (
            self.multistart.fraction,
            len(self.archive.solutions) / (count * self.archive.count + 20),
        )
        share = 50 / (50 + count)
        return share * tried + (1 - share) * traced / (0.1 + max(traced, 0.9))

    @property
    def _branched(self) -> bool:
        """Whether the archive itself shows signs of more than one branch of local optima."""
        return not self.solves.search.convex and bool(self.archive.beaten or self.refinement.breaks)

    @property
    def _rugged(self) -> bool:
        return bool(self.multistart.discoveries or self._branched)

    def _spread_over(self, points: Indices) -> Indices:
        """A few of these points, with those next to the ends among them."""
        orders = [points[np.argsort(column)] for column in self.archive.values[points].T]
        return np.unique(
            [*orders[0][:: 1 + points.size // 4], *(point for order in orders for point in order[1:3])]
        )

    def _coarse(self) -> None:
        room, turns = (SKETCH_ROOM, 100) if self.archive.count == 2 else (3 * SKETCH_ROOM, 10)
        for _ in range(ROUNDS):
            self.anchors.settle()
            self.refinement.refine(room, turns)
            if not (self._rugged and self._continuation.challenge(self.archive.living)):
                return

    def _try_starts(self) -> bool:
        improved = False
        while self.multistart.improve():
            improved = True
            self._coarse()
        return improved

    def _beaten(self, points: Indices) -> bool:
        """Tests the chosen points. Placing them may have shown a branch that earns more starts."""
        if self._branched:
            self._continuation.challenge(points)
        if self._rugged and self.anchors.improve(self._spread_over(points)):
            self._coarse()
            return True
        return self._try_starts() or not np.isin(points, self.archive.living).all()

    def _along_curve(self, count: int) -> Indices:
        room = 1 / max(count, 4) if self.solves.search.convex else min(SKETCH_ROOM, 4 / count)
        for _ in range(ROUNDS):
            self.anchors.settle()
            self.refinement.refine(room, 100 + 2 * count)
            placement = place_evenly(self.refinement, count)
            if not self._beaten(placement.points) and placement.even:
                return placement.points
            room = min(room, 0.6 * placement.spacing)
        return self._filled(placement.points, count)

    def _over_surface(self, count: int) -> Indices:
        archive = self.archive
        chosen, widest = self._covered(count)
        for _ in range(ROUNDS):
            discoveries, branched = self.multistart.discoveries, self._branched
            if not (self._beaten(chosen) or self.gap(archive.values[chosen]) > widest):
                return chosen
            self.anchors.settle()
            chosen = self._filled(chosen, count)
            # Points that have stood the tests stay, unless the front has changed.
            if (
                (self.multistart.discoveries, self._branched) != (discoveries, branched)
                or not np.isin(archive.ends(), chosen).all()
                or self.gap(archive.values[chosen]) > widest
            ):
                chosen, widest = self._covered(count)
        return chosen

    def _covered(self, count: int) -> tuple[Indices, float]:
        """Points that are placed afresh, and the widest `gap` that they can stand.

        It is measured on what was known before, because their own solves may come upon another branch.
        """
        archive = self.archive
        self._survey_surface(count)
        self.anchors.settle()
        for _ in range(ROUNDS):
            known, rims = archive.values[archive.living], self.refinement.rims.traced()
            chosen = self._filled(cover(self.solves, rims, self._room(count), count), count)
            if not len(known) < chosen.size < count:  # Else some places had no point, and others may.
                break
        return chosen, WIDER * 2 * float(archive.nearest(known, archive.values[chosen]).max())

    def _room(self, count: int) -> float:
        """What a surface's holes may keep. Too few points are known to measure with the full count."""
        return (FINEST if self._branched else FINER) * farthest_points(self.archive, (count + 1) // 2)[1]

    def _survey_surface(self, count: int) -> None:
        """The room shrinks by halves, since the first points do not tell how much is enough."""
        room = 3 * SKETCH_ROOM
        for _ in range(BATCHES):
            enough = max(self._room(count), 10 * SAME_POINT)
            room = max(enough, room / 2)
            if self.refinement.refine(room, 3 + count // 4) and room == enough:
                return

    def _filled(self, chosen: Indices, count: int) -> Indices:
        """Those of the points that still live, and others of the archive in the widest holes."""
        living = self.archive.living
        first = np.flatnonzero(np.isin(living, chosen)).tolist()
        if len(first) == count:
            return chosen
        return living[farthest_first(self.archive.positions(living), first, count)[0]]
