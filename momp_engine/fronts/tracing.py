"""The front under one set of caps, from its ends to the final choice of points."""

import numpy as np
from scipy.spatial import KDTree

from momp_engine.arrays import Array, Indices
from momp_engine.fronts.ends import Ends
from momp_engine.fronts.pool import SAME_POINT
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
FINER = 0.45  # On a surface: the survey's room, as a share of the distance that the chosen points leave.
BATCHES = 20  # On a surface: each has a turn for every fourth point that is wanted.


class Tracer:
    def __init__(self, search: Search, caps: Array, starts: int) -> None:
        self.prober = Prober(search, caps)
        self.pool, self.ends = self.prober.pool, Ends(self.prober)
        self.survey = Survey(self.prober)
        self._rivals = Rivals(self.prober)
        self.scouts = Scouts(self.survey, self._rivals, starts)

    def sketch(self, start: Plan) -> None:
        """A coarse front around the points that the pool has. `start` is for the solves at its rims."""
        if self.pool.count > 2:
            self.ends.find_rims(start)
        self._coarse()
        self._scout()

    def choose(self, count: int) -> Indices:
        """At most so many points that cover the front evenly."""
        return self._along_curve(count) if self.pool.count == 2 else self._over_surface(count)

    def gap(self, values: Array) -> float:
        """The width of the largest part of the known front that has none of these points."""
        pool = self.pool
        if pool.count == 2:
            return Outline.of(self.survey).largest_gap(values)
        return 2 * float(KDTree(pool.normalised(values)).query(pool.positions(pool.living))[0].max())

    def progress(self, count: int) -> float:
        """A guess at the share of the work that is done, if so many points are wanted."""
        scouted, traced = self.scouts.fraction, len(self.pool.solutions) / (count * self.pool.count + 20)
        share = 50 / (50 + count)
        return share * scouted + (1 - share) * traced / (0.1 + max(traced, 0.9))

    @property
    def _branched(self) -> bool:
        """Whether the pool itself shows signs of more than one branch of local optima."""
        return bool(self.pool.losses or self.survey.breaks)

    def _coarse(self) -> None:
        room, turns = (SKETCH_ROOM, 100) if self.pool.count == 2 else (3 * SKETCH_ROOM, 10)
        for _ in range(ROUNDS):
            self.ends.settle()
            self.survey.refine(room, turns)
            if not ((self.scouts.rugged or self._branched) and self._rivals.challenge(self.pool.living)):
                return

    def _scout(self) -> bool:
        improved = False
        while self.scouts.improve():
            improved = True
            self._coarse()
        return improved

    def _beaten(self, points: Indices) -> bool:
        """Tests the chosen points. Placing them may have shown a branch that earns more starts."""
        if self._branched:
            self._rivals.challenge(points)
        return self._scout() or not np.isin(points, self.pool.living).all()

    def _along_curve(self, count: int) -> Indices:
        room = min(SKETCH_ROOM, 4 / count)
        for _ in range(ROUNDS):
            self.ends.settle()
            self.survey.refine(room, 100 + 2 * count)
            placement = place_evenly(self.survey, count)
            if not self._beaten(placement.points) and placement.even:
                return placement.points
            room = min(room, 0.6 * placement.spacing)
        return self._filled(placement.points, count)

    def _over_surface(self, count: int) -> Indices:
        self._survey_surface(count)
        for _ in range(ROUNDS):
            self.ends.settle()
            chosen, discoveries = thinned(self.pool, count), self.scouts.discoveries
            if not self._beaten(chosen):
                return chosen
            if self.scouts.discoveries > discoveries:
                self._survey_surface(count)
        return self._filled(chosen, count)

    def _survey_surface(self, count: int) -> None:
        for _ in range(BATCHES):
            room = max(FINER * spread(self.pool, count)[1], 10 * SAME_POINT)
            if self.survey.refine(room, 3 + count // 4):
                return

    def _filled(self, chosen: Indices, count: int) -> Indices:
        """Those of the points that still live, and others of the pool in the widest holes."""
        living = self.pool.living
        first = np.flatnonzero(np.isin(living, chosen)).tolist()
        return living[farthest_first(self.pool.positions(living), first, count)[0]]
