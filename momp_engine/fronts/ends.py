"""A front's ends: the plans of least value in each objective."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from momp_engine.control.allowed import Unsolved
from momp_engine.fronts.probing import Prober, alone
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Solution
from momp_engine.solving.situation import Situation
from momp_engine.solving.solver import Method


def first_ends(prober: Prober, hints: list[Plan]) -> dict[int, Solution]:
    """By objective, from the first start that gives one. Raises `Unsolved` if there is no plan at all."""
    search, ends = prober.search, dict[int, Solution]()
    for index in range(prober.count):
        goal, known = prober.least(index), [end.checked.plan for end in ends.values()]
        starts = filter(None, [*hints, *map(search.start, range(2)), *known[:1]])
        end = next(filter(None, (prober.cold(goal, plan) for plan in starts)), None)
        end = end or search.explore(goal, hints + known)
        if search.unbounded or not (end or ends):
            raise Unsolved
        if end is not None:
            ends[index] = end
    return ends


def stretched(situation: Situation, ends: dict[int, Solution]) -> Situation:
    """The solvers fare best where the whole front is about one scale across. Tolerances stay as they are."""
    ranges = np.ptp([end.values for end in ends.values()], axis=0)
    return replace(situation, scales=np.maximum(situation.scales, ranges))


class Ends:
    def __init__(self, prober: Prober) -> None:
        self.prober, self.pool = prober, prober.pool
        self._settled: set[tuple[int, int]] = set()  # Objectives, with points that they were minimised from.

    def adopt(self, ends: dict[int, Solution]) -> None:
        """Takes ends that were solved for at other scales."""
        prober = self.prober
        for index, end in ends.items():
            goal = prober.least(index)
            again = prober.search.attempt(goal, end.checked.plan, Method.NEWTON)
            self._keep(index, again if again and not prober.search.better(goal, end, again) else end)

    def settle(self) -> None:
        """Where another solve has passed an end, minimises that objective from there."""
        for index in range(self.pool.count):
            if (index, point := int(self.pool.ends()[index])) not in self._settled:
                self._settled.add((index, point))
                self._keep(index, self.prober.insist(self.prober.least(index), alone(point)))

    def find_rims(self, start: Plan) -> None:
        """The ends may all lie on one edge, so objectives are also taken in pairs, and left out in turn."""
        prober, pool, each = self.prober, self.pool, range(self.pool.count)
        for subset in dict.fromkeys([*combinations(each, pool.count - 1), *combinations(each, 2)]):
            # A range that is next to nothing so far says little of the true one.
            shares = pool.ranges / pool.scales
            sizes = np.where(shares > 1e-2 * shares.max(), pool.ranges, shares.max() * pool.scales)
            goal = prober.ray(pool.ideal, sizes * np.isin(each, subset))
            prober.keep(goal, prober.cold(goal, start))

    def _keep(self, index: int, end: Solution | None) -> None:
        if (point := self.prober.keep(self.prober.least(index), end)) is not None:
            self._settled.add((index, point))
