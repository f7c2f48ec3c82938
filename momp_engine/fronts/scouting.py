"""The global part of the search: seeded starts, as many as the evidence of several local optima calls for."""

from collections.abc import Iterator
from itertools import combinations, count

import numpy as np

from momp_engine.control.allowed import Unsolved
from momp_engine.fronts.probing import DIFFERENT, Aim, alone
from momp_engine.fronts.survey import Survey
from momp_engine.fronts.thinning import spread
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Solution

END_STARTS = 3
INNER_STARTS = 6
GOLDEN = (5**0.5 - 1) / 2


class Scouts:
    """Starts that all agree soon use up the budget. Each one that disagrees adds to it."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.prober, self.pool = survey, survey.prober, survey.pool
        self.rugged = False  # Some goal has had two local optima.
        self._spent, self._earned = 0, float(INNER_STARTS + self.pool.count)
        self._most = int(np.clip(1e5 / self.prober.search.solver.program.size, 40, 800))
        self._starts = count(END_STARTS)
        self._optima: list[list[float]] = [[] for _ in range(self.pool.count)]  # Of each objective alone.
        self._settled: set[tuple[int, int]] = set()
        self._goals = self._stations()

    def find_ends(self, hints: list[Plan], *, local: bool) -> None:
        """Raises `Unsolved` if there is no plan at all."""
        prober, search = self.prober, self.prober.search
        for index in range(prober.count):
            goal = prober.least(index)
            starts = [*hints, *map(search.start, range(0 if local else END_STARTS))]
            found = [solution for plan in starts if plan and (solution := prober.interior(goal, plan))]
            known = [self.pool.solutions[point].checked.plan for point in self.pool.living[-1:]]
            best = search.best(goal, found) or search.explore(goal, hints + known)
            if search.unbounded is not None or not (best or known):
                raise Unsolved
            self._optima[index] += [float(solution.values[index]) for solution in found]
            if (point := prober.keep(goal, best)) is not None:
                self._settled.add((index, point))
        if prober.count > 2 and (start := hints[0] if hints else search.start(0)):
            self._find_rims(start)
        self.settle_ends()
        for index, values in enumerate(self._optima):
            self._note_optima(int((np.diff(np.sort(values)) > DIFFERENT * self.pool.ranges[index]).sum()))

    def settle_ends(self) -> None:
        """Where another solve has passed an end, minimises that objective from there."""
        for index in range(self.pool.count):
            point, goal = int(self.pool.ends()[index]), self.prober.least(index)
            if (index, point) not in self._settled:
                self._settled.add((index, point))
                if (end := self.prober.keep(goal, self.prober.insist(goal, alone(point)))) is not None:
                    self._settled.add((index, end))

    def improve(self) -> bool:
        """Tries starts until one finds a better plan than the pool has, or the budget is used up."""
        prober, pool = self.prober, self.pool
        while self._spent < min(self._earned + 4 * min(len(self.survey.breaks), 10), self._most):
            self._spent += 1
            goal, end = next(self._goals)
            start = prober.search.start(next(self._starts) % 190)
            if start is None or (found := prober.interior(goal, start)) is None:
                self._earned += 0.5
                continue
            known = float(prober.heights(goal, pool.values[pool.living]).min())
            excess = prober.height(goal, found) - known
            if prober.keep(goal, found) is not None and excess < -DIFFERENT:
                self.rugged, self._earned = True, max(self._earned + 10, 2 * self._spent)
                return True
            if excess > DIFFERENT:
                self._note_poorer(found, end)
        return False

    @property
    def fraction(self) -> float:
        return min(1.0, self._spent / min(self._earned, self._most))

    def _find_rims(self, start: Plan) -> None:
        """The ends may all lie on one edge, so objectives are also taken in pairs, and left out in turn."""
        prober, pool, each = self.prober, self.pool, range(self.pool.count)
        for subset in dict.fromkeys([*combinations(each, pool.count - 1), *combinations(each, 2)]):
            # A range that is next to nothing so far says little of the true one.
            shares = pool.ranges / pool.scales
            sizes = np.where(shares > 1e-2 * shares.max(), pool.ranges, shares.max() * pool.scales)
            goal = prober.ray(pool.ideal, sizes * np.isin(each, subset))
            prober.keep(goal, prober.interior(goal, start))

    def _note_poorer(self, solution: Solution, end: int | None) -> None:
        self.rugged, self._earned = True, self._earned + 0.7
        if end is not None:
            value, seen = float(solution.values[end]), self._optima[end]
            self._note_optima(all(abs(value - other) > DIFFERENT * self.pool.ranges[end] for other in seen))
            seen.append(value)

    def _note_optima(self, new: int) -> None:
        self.rugged |= new > 0
        self._earned += 6 * new

    def _stations(self) -> Iterator[tuple[Aim, int | None]]:
        """In turn: each end, places all over the front, and its breaks. With the number of the end."""
        prober, pool, turns = self.prober, self.pool, count()
        while True:
            for index in range(pool.count):
                yield prober.least(index), index
                for _ in range(2):
                    turn = next(turns)
                    places = spread(pool, 32)[0]
                    places = places[np.argsort(pool.values[places, 0])]
                    point = places[int((0.5 + turn * GOLDEN) % 1 * places.size)]
                    yield prober.ray(pool.values[point], pool.ranges), None
                    if voids := sorted(self.survey.breaks, key=lambda void: -void.room)[:12]:
                        void = voids[turn % len(voids)]
                        yield prober.ray(void.centre, void.direction), None
