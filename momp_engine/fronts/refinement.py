"""Finds the shape of a front by Pascoletti-Serafini solves, each through the largest hole."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from momp_engine.fronts.boxes import Boxes
from momp_engine.fronts.holes import Hole, Holes, Links
from momp_engine.fronts.rims import Rims, Strides
from momp_engine.fronts.subproblems import Subproblems, alone, evenly
from momp_engine.numerics import Indices
from momp_engine.numerics.tolerances import OTHER_BRANCH
from momp_engine.solving import Ray, Solution

PROGRESS = 0.15  # Of a hole's room. A point nearer than this to a known one leaves the hole as it was.
LARGE_ROOM = 0.15


class Refinement:
    def __init__(self, solves: Subproblems) -> None:
        self.solves, self.archive = solves, solves.archive
        self.boxes, self.rims = Boxes(self.archive), Rims(self.archive)
        self.breaks: list[Hole] = []  # Voids between different branches of local optima.
        self.unsolved = 0  # Voids in which no solve gave a plan, so that the front may go on there.
        self._large = LARGE_ROOM  # On a surface, a hole with less room gets only quick solves.
        self._kinds: list[tuple[Holes | Rims, Callable[[Hole], bool]]] = [(self.boxes, self._probe)]
        if solves.count > 2:  # With two objectives the links are the boxes, and the rims are the ends.
            self._kinds = [(self.rims, self._follow), *self._kinds, (Links(self.archive), self._probe)]
            self._kinds.append((Strides(self.archive, self.rims), self._stride))

    def refine(self, room: float, turns: int) -> bool:
        """Probes at most `turns` holes of each kind. Tells whether none has more room than this."""
        self._large = max(LARGE_ROOM, 2 * room)
        left = [turns] * len(self._kinds)
        while True:
            before = left.copy()
            for kind, (holes, probe) in enumerate(self._kinds):
                for hole in islice(holes.largest(room), left[kind]):
                    left[kind] -= 1
                    if not probe(hole):
                        holes.give_up(hole)
            if left == before:
                return all(left)

    def _follow(self, hole: Hole) -> bool:
        attempts = self._attempts(hole, self.solves.ray(hole.centre, hole.direction), thorough=True)
        return any(self._advances(hole, goal, found, np.array(hole.corners)) for goal, found in attempts)

    def _stride(self, hole: Hole) -> bool:
        """One that finds nothing may have passed the edge of a piece, so a shorter one follows."""
        solves, last = self.solves, hole.corners[1]
        for origin in (hole.centre, (hole.centre + self.archive.values[last]) / 2):
            goal, known = solves.ray(origin, hole.direction), len(self.archive.solutions)
            if self._advances(hole, goal, solves.near(goal, alone(last))):
                return True
            if len(self.archive.solutions) > known:
                break
        return False

    def _probe(self, hole: Hole) -> bool:
        solves, central = self.solves, self.solves.ray(hole.centre, hole.direction)
        heights, solved = [], False
        for goal, solution in self._attempts(
            hole, central, thorough=solves.count == 2 or hole.room > self._large
        ):
            if self._advances(hole, goal, solution):
                return True
            solved |= solution is not None
            if solution is not None and goal is central:  # Other rays end elsewhere on one branch too.
                heights.append(solves.height(goal, solution))
        self.unsolved += not solved
        if solves.count == 2 or (heights and max(heights) - min(heights) > OTHER_BRANCH):
            self.breaks.append(hole)
        return False

    def _advances(
        self, hole: Hole, goal: Ray, solution: Solution | None, known: Indices | None = None
    ) -> bool:
        """Whether it is kept, and well apart from the `known` points: by default from all."""
        archive, known = self.archive, self.archive.living if known is None else known
        if (point := self.solves.keep(goal, solution)) is None:
            return False
        return bool(
            archive.between(archive.values[known], archive.values[point]).min() > PROGRESS * hole.room
        )

    def _attempts(self, hole: Hole, goal: Ray, *, thorough: bool) -> Iterator[tuple[Ray, Solution | None]]:
        """Ever more effort, until one finds something. A hole is only given up after the last."""
        solves, middle = self.solves, evenly(hole.corners)
        yield goal, (found := solves.near(goal, middle))
        stuck = hole.corners if found is None else []
        if not solves.search.convex:  # Each corner may lie on a branch of its own.
            stuck = []
            for corner in hole.corners:
                yield goal, (found := solves.near(goal, alone(corner)))
                stuck += [corner] * (found is None)
        lost = len(stuck) == len(hole.corners)
        if not (lost or thorough):
            return
        yield goal, solves.downhill(goal, solves.mean_plan(middle))
        for corner in stuck[:2]:
            halfway = solves.ray((self.archive.values[corner] + hole.centre) / 2, hole.direction)
            yield halfway, solves.downhill(halfway, solves.mean_plan(alone(corner)))
