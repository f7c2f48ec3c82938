"""Finds the shape of a front by Pascoletti-Serafini solves, always along the diagonal of the largest box."""

from collections.abc import Iterator

from momp_engine.fronts.boxes import Box, Boxes
from momp_engine.fronts.probing import Prober, alone, evenly
from momp_engine.solving.goals import Ray
from momp_engine.solving.search import Solution

PROGRESS = 0.15  # Of a box's room. A point nearer than this to a known one leaves the box as it was.
LARGE_ROOM = 0.15


class Survey:
    def __init__(self, prober: Prober) -> None:
        self.prober, self.pool = prober, prober.pool
        self.boxes = Boxes(prober.pool)
        self.probed = 0
        self.failures = 0  # Boxes in which no solver gave any plan.

    def refine(self, room: float, most: int) -> bool:
        """Probes at most so many boxes. Tells whether all that have more than this room are done."""
        for _ in range(most):
            box = self.boxes.largest()
            if box is None or box.room <= room:
                return True
            self._probe(box)
        return False

    def _probe(self, box: Box) -> None:
        self.probed += 1
        answered = False
        for goal, solution in self._attempts(box):
            if solution is not None:
                answered = True
                if self._advances(box, goal, solution):
                    return
        self.failures += not answered
        self.boxes.give_up(box)

    def _advances(self, box: Box, goal: Ray, solution: Solution) -> bool:
        pool, known = self.pool, self.pool.living
        if (point := self.prober.keep(goal, solution)) is None:
            return False
        offsets = (pool.values[known] - pool.values[point]) / pool.ranges
        return bool((offsets * offsets).sum(axis=1).min() > (PROGRESS * box.room) ** 2)

    def _attempts(self, box: Box) -> Iterator[tuple[Ray, Solution | None]]:
        """Ever more effort, until one finds something. A box is only given up after the last."""
        prober, middle = self.prober, evenly(box.corners)
        goal = prober.ray(box.centre, box.diagonal)
        yield goal, prober.newton(goal, middle)
        stuck = []
        for corner in box.corners:
            yield goal, (found := prober.newton(goal, alone(corner)))
            stuck += [corner] * (found is None)
        lost, thorough = len(stuck) == len(box.corners), prober.count == 2 or box.room > LARGE_ROOM
        if lost or thorough:
            yield goal, (found := prober.interior(goal, prober.mean_plan(middle)))
            lost = lost and found is None
        for corner in stuck if lost or thorough else ():
            yield from self._from_corner(box, corner)
        if lost:
            yield goal, prober.search.descend(goal, cold=prober.mean_plan(middle))

    def _from_corner(self, box: Box, corner: int) -> Iterator[tuple[Ray, Solution | None]]:
        """Shorter steps, because the corner's branch may go on for only a part of the way."""
        prober, start = self.prober, self.pool.values[corner]
        for share in (0.5, 0.2):
            goal = prober.ray(start + share * (box.centre - start), box.diagonal)
            yield goal, (found := prober.newton(goal, alone(corner)))
            if found is not None:
                return
        goal = prober.ray((start + box.centre) / 2, box.diagonal)
        yield goal, prober.interior(goal, prober.mean_plan(alone(corner)))
