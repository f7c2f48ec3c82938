"""Finds the shape of a front by Pascoletti-Serafini solves, each through the largest hole."""

from collections.abc import Callable, Iterator

from momp_engine.fronts.boxes import Boxes
from momp_engine.fronts.holes import Hole, Holes, Links, Strides
from momp_engine.fronts.probing import DIFFERENT, Prober, alone, evenly
from momp_engine.solving.goals import Ray
from momp_engine.solving.search import Solution

PROGRESS = 0.15  # Of a hole's room. A point nearer than this to a known one leaves the hole as it was.
LARGE_ROOM = 0.15


class Survey:
    def __init__(self, prober: Prober) -> None:
        self.prober, self.pool = prober, prober.pool
        self.boxes = Boxes(self.pool)
        self.breaks: list[Hole] = []  # Voids between different branches of local optima.
        self.leaps = 0  # Holes in a curve that Newton could not reach from either side.
        self._large = LARGE_ROOM  # On a surface, a hole with less room gets no interior-point solve.
        self._kinds: list[tuple[Holes, Callable[[Hole], bool]]] = [(self.boxes, self._probe)]
        if prober.count > 2:  # With two objectives the links are the boxes, and the rims are the ends.
            self._kinds += [(Links(self.pool), self._probe), (Strides(self.pool), self._stride)]

    def refine(self, room: float, turns: int) -> bool:
        """Probes the largest hole of each kind in every turn. Tells whether none has more room than this."""
        self._large = max(LARGE_ROOM, 2 * room)
        for _ in range(turns):
            probed = False
            for holes, probe in self._kinds:
                if (hole := holes.largest()) is not None and hole.room > room:
                    probed = True
                    if not probe(hole):
                        holes.give_up(hole)
            if not probed:
                return True
        return False

    def _stride(self, hole: Hole) -> bool:
        goal = self.prober.ray(hole.centre, hole.direction)
        return self._advances(hole, goal, self.prober.newton(goal, alone(hole.corners[1])))

    def _probe(self, hole: Hole) -> bool:
        prober, heights = self.prober, []
        for goal, solution in self._attempts(hole):
            if self._advances(hole, goal, solution):
                return True
            if solution is not None:
                heights.append(prober.height(prober.ray(hole.centre, hole.direction), solution))
        if prober.count == 2 or (heights and max(heights) - min(heights) > DIFFERENT):
            self.breaks.append(hole)
        return False

    def _advances(self, hole: Hole, goal: Ray, solution: Solution | None) -> bool:
        pool, known = self.pool, self.pool.living
        if (point := self.prober.keep(goal, solution)) is None:
            return False
        return bool(pool.between(pool.values[known], pool.values[point]).min() > PROGRESS * hole.room)

    def _attempts(self, hole: Hole) -> Iterator[tuple[Ray, Solution | None]]:
        """Ever more effort, until one finds something. A hole is only given up after the last."""
        prober, middle = self.prober, evenly(hole.corners)
        goal = prober.ray(hole.centre, hole.direction)
        yield goal, prober.newton(goal, middle)
        stuck = []
        for corner in hole.corners:
            yield goal, (found := prober.newton(goal, alone(corner)))
            stuck += [corner] * (found is None)
        lost = len(stuck) == len(hole.corners)
        self.leaps += lost and prober.count == 2
        if not (lost or prober.count == 2 or hole.room > self._large):
            return
        yield goal, (found := prober.interior(goal, prober.mean_plan(middle)))
        for corner in stuck:
            yield from self._shorter_steps(hole, corner)
        for corner in stuck[:2]:
            halfway = self._towards(hole, corner, 0.5)
            yield halfway, prober.interior(halfway, prober.mean_plan(alone(corner)))
        if lost and found is None:
            yield goal, prober.search.descend(goal, cold=prober.mean_plan(middle))

    def _shorter_steps(self, hole: Hole, corner: int) -> Iterator[tuple[Ray, Solution | None]]:
        """The corner's branch may turn sharply, or go on for only a part of the way."""
        for share in (0.5, 0.2):
            goal = self._towards(hole, corner, share)
            yield goal, (found := self.prober.newton(goal, alone(corner)))
            if found is not None:
                return

    def _towards(self, hole: Hole, corner: int, share: float) -> Ray:
        start = self.pool.values[corner]
        return self.prober.ray(start + share * (hole.centre - start), hole.direction)
