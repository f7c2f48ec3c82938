"""The global part of the search: seeded starts, as many as the evidence of several local optima calls for."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from momp_engine.fronts.probing import DIFFERENT, Aim
from momp_engine.fronts.survey import Survey
from momp_engine.fronts.thinning import spread
from momp_engine.solving.search import Solution

GOLDEN = (5**0.5 - 1) / 2
SEEDS = range(2, 190)  # The first two rest at the equilibrium.

# Further starts that each finding earns. What can recur without end earns less than the one that it took.
FOR_BETTER_PLAN = 12
FOR_NEW_OPTIMUM = 6
FOR_BREAK = 4
FOR_POORER_PLAN = 0.7
FOR_FAILURE = 0.7
FAILURE_COST = 4  # Against the most starts: a solve that fails takes the time of several.


class Scouts:
    """Starts that agree with the pool soon use up the budget. Each one that disagrees adds to it."""

    def __init__(self, survey: Survey, starts: int) -> None:
        self.survey, self.prober, self.pool = survey, survey.prober, survey.pool
        self.rugged = False  # Some goal has had two local optima.
        self._spent, self._earned = 0, float(starts)
        self._most = max(starts, int(np.clip(1e5 / self.prober.search.solver.program.size, 40, 800)))
        self._optima: list[list[float]] = [[] for _ in range(self.pool.count)]  # Of each objective alone.
        self._goals = self._stations()

    @property
    def fraction(self) -> float:
        """Of the budget as it stands."""
        budget = min(self._earned + FOR_BREAK * min(len(self.survey.breaks), 10), self._most)
        return min(1.0, self._spent / budget) if budget > 0 else 1.0

    def improve(self) -> bool:
        """Tries starts until one finds a better plan than the pool has, or the budget is used up."""
        prober, pool = self.prober, self.pool
        while self.fraction < 1:
            goal, end = next(self._goals)
            start = prober.search.start(SEEDS[self._spent % len(SEEDS)])
            self._spent += 1
            if start is None or (found := prober.cold(goal, start)) is None:
                self._earned, self._most = self._earned + FOR_FAILURE, self._most - (FAILURE_COST - 1)
                continue
            excess = prober.height(goal, found) - float(prober.heights(goal, pool.values[pool.living]).min())
            if prober.keep(goal, found) is not None and excess < -DIFFERENT:
                self.rugged, self._earned = True, max(self._earned + FOR_BETTER_PLAN, 2 * self._spent)
                return True
            if excess > DIFFERENT:
                self._note_poorer(found, end)
        return False

    def _note_poorer(self, solution: Solution, end: int | None) -> None:
        new = not self.rugged
        if end is not None:
            value, seen = float(solution.values[end]), self._optima[end]
            new = all(abs(value - other) > DIFFERENT * self.pool.ranges[end] for other in seen)
            seen.append(value)
        self.rugged, self._earned = True, self._earned + (FOR_NEW_OPTIMUM if new else FOR_POORER_PLAN)

    def _stations(self) -> Iterator[tuple[Aim, int | None]]:
        """In turn: an end with its number, a place somewhere on the front, and a break."""
        prober, pool = self.prober, self.pool
        for turn in count():
            # The first objective is the stabilising one, and the least likely to have several optima.
            end = (-1 - turn) % pool.count
            yield prober.least(end), end
            places = spread(pool, 32)[0] if pool.living.size > 32 else pool.living
            point = places[np.argsort(pool.values[places, 0])[int((0.6 + turn * GOLDEN) % 1 * places.size)]]
            yield prober.ray(pool.values[point], pool.ranges), None
            if breaks := sorted(self.survey.breaks, key=lambda hole: -hole.room)[:12]:
                hole = breaks[turn % len(breaks)]
                yield prober.ray(hole.centre, hole.direction), None
