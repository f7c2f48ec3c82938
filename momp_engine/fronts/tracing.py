"""The front under one set of caps, from its ends to the final choice of points."""

import numpy as np
from scipy.spatial import KDTree

from momp_engine.arrays import Array, Indices
from momp_engine.fronts.probing import Prober
from momp_engine.fronts.rivals import Rivals
from momp_engine.fronts.scouting import Scouts
from momp_engine.fronts.spacing import Outline, place_evenly
from momp_engine.fronts.survey import Survey
from momp_engine.fronts.thinning import farthest_first, spread, thinned
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Search

SKETCH_ROOM = 0.07
ROUNDS = 6
FINER = 0.5  # With three objectives or more, the survey's room as a share of what the chosen points leave.
PROBES_PER_POINT = 5


class Tracer:
    def __init__(self, search: Search, caps: Array) -> None:
        self.prober = Prober(search, caps)
        self.pool = self.prober.pool
        self.survey = Survey(self.prober)
        self.scouts = Scouts(self.survey)
        self._rivals = Rivals(self.prober)

    def sketch(self, hints: list[Plan]) -> None:
        """The ends, and a coarse front between them. With `hints` as starts, the search is local."""
        self.scouts.find_ends(hints)
        self._coarse()
        while not hints and self.scouts.improve():
            self._coarse()

    def choose(self, count: int) -> Indices:
        """At most so many points that cover the front evenly."""
        return self._along_curve(count) if self.pool.count == 2 else self._over_surface(count)

    def gap(self, chosen: Indices) -> float:
        """The width of the largest part of the front that has none of these points."""
        pool = self.pool
        if pool.count == 2:
            return Outline.of(self.survey).largest_gap(chosen)
        return 2 * float(KDTree(pool.positions(chosen)).query(pool.positions(pool.living))[0].max())

    def _coarse(self) -> None:
        flat = self.pool.count == 2
        for _ in range(ROUNDS):
            self.scouts.settle_ends()
            self.survey.refine(SKETCH_ROOM if flat else 3 * SKETCH_ROOM, 100 if flat else 20)
            if not self._beaten(self.pool.living):
                return

    def _beaten(self, points: Indices) -> bool:
        """Where nothing hints at a second branch, there is none to re-solve the points from."""
        rugged = self.scouts.rugged or self.pool.losses or self.survey.boxes.voids
        return bool(rugged) and self._rivals.challenge(points)

    def _along_curve(self, count: int) -> Indices:
        room = min(SKETCH_ROOM, 4 / count)
        for _ in range(ROUNDS):
            self.scouts.settle_ends()
            self.survey.refine(room, 100 + 2 * count)
            placement = place_evenly(self.survey, count)
            if not self._beaten(placement.points) and placement.even:
                return placement.points
            room = min(room, 0.6 * placement.spacing or room)
        return self._filled(placement.points, count)

    def _over_surface(self, count: int) -> Indices:
        most = self.survey.probed + 40 + PROBES_PER_POINT * count
        while self.survey.probed < most:
            room = max(FINER * spread(self.pool, count)[1], 1e-5)
            if self.survey.refine(room, 10 + count // 4):
                break
        for _ in range(ROUNDS):
            self.scouts.settle_ends()
            chosen = thinned(self.pool, count)
            if not self._beaten(chosen):
                return chosen
        return self._filled(chosen, count)

    def _filled(self, chosen: Indices, count: int) -> Indices:
        """Those of the points that still live, and others of the pool in the widest holes."""
        living = self.pool.living
        first = np.flatnonzero(np.isin(living, chosen)).tolist()
        return living[farthest_first(self.pool.positions(living), first, count)[0]]
