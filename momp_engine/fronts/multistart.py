"""The global part of the search: seeded starts, as many as the evidence of several local optima calls for."""

from collections.abc import Iterator
from itertools import count, cycle

import numpy as np

from momp_engine.fronts.refinement import Refinement
from momp_engine.fronts.subproblems import Aim
from momp_engine.fronts.thinning import farthest_points
from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import OTHER_BRANCH

GOLDEN = (5**0.5 - 1) / 2
SEEDS = range(3, 190)  # From the first one that switches between the bounds: least like the ends' own start.
EARNED = 4  # Further starts for each sign of another optimum.


class Multistart:
    """Starts that agree with the archive soon use up the budget. Each new optimum adds to it.

    `starts` is the least budget. With 0 there are none, whatever the evidence.
    """

    def __init__(self, refinement: Refinement, starts: int) -> None:
        self._refinement, self._solves, self._archive = refinement, refinement.solves, refinement.archive
        size = self._solves.search.size  # A small program can afford more.
        self.discoveries, self._spent, self._earned = 0, 0, max(starts, min(12, 600 // size))
        self._most = starts and max(starts, int(np.clip(1e5 / size, 40, 400)))
        self._optima: list[list[float]] = [[] for _ in range(self._archive.count)]  # The poorer ones, by end.
        # The kinds of seeded starts take turns, and so do the goals. Each goal must see every kind.
        self._seeds = {end: cycle(SEEDS) for end in (None, *range(self._archive.count))}
        self._goals = self._in_turn()

    @property
    def fraction(self) -> float:
        """Of the budget as it stands."""
        signs = min(len(self._refinement.breaks) + self._archive.beaten, 10)
        budget = min(self._earned + EARNED * signs, self._most)
        return min(1.0, self._spent / budget) if budget else 1.0

    def improve(self) -> bool:
        """Tries starts until one finds a better plan than the archive has, or the budget is used up."""
        while self.fraction < 1:
            if self._try(*next(self._goals)):
                self._discover()
                self._earned = max(self._earned, 2 * self._spent)
                return True
        return False

    def _try(self, goal: Aim, end: int | None) -> bool:
        solves, archive = self._solves, self._archive
        self._spent += 1
        if (start := solves.search.seeded(next(self._seeds[end]))) is None:
            return False
        if (found := solves.cold(goal, start, quickly=True)) is None:
            return False
        heights = solves.heights(goal, archive.values[archive.living])
        best, excess = archive.living[heights.argmin()], solves.height(goal, found) - float(heights.min())
        kept = solves.keep(goal, found) is not None
        if kept and excess > OTHER_BRANCH:  # It may only have fallen between the better branch's points.
            ray = solves.ray(found.values[: archive.count], archive.ranges)
            solves.keep(ray, solves.downhill(ray, archive.solutions[best].plan))
        if excess > OTHER_BRANCH and (self._is_new(end, found.values) or not self.discoveries):
            self._discover()
        return kept and excess < -OTHER_BRANCH

    def _is_new(self, end: int | None, values: Array) -> bool:
        if end is None:
            return False
        known, apart = self._optima[end], OTHER_BRANCH * self._archive.ranges[end]
        known.append(float(values[end]))
        return all(abs(value - known[-1]) > apart for value in known[:-1])

    def _discover(self) -> None:
        """The more optima there are, the smaller the best one's basin is likely to be."""
        self.discoveries += 1
        self._earned += EARNED * (1 + self.discoveries)

    def _in_turn(self) -> Iterator[tuple[Aim, int | None]]:
        """An end with its number, and then a place somewhere on the front."""
        solves, archive = self._solves, self._archive
        for turn in count():
            end = (
                -1 - turn
            ) % archive.count  # The stabilising objective is least likely to have several optima.
            yield solves.least(end), end
            places = farthest_points(archive, 32)[0]
            rank = int((0.6 + turn * GOLDEN) % 1 * places.size)
            point = places[np.argsort(archive.values[places, 0])[rank]]
            yield solves.ray(archive.values[point], archive.ranges), None
