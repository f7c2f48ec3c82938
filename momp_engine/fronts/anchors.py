"""A front's ends: the plans of least value in each objective."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np

from momp_engine.fronts.subproblems import Subproblems, alone
from momp_engine.numerics import Indices
from momp_engine.numerics.tolerances import OTHER_BRANCH
from momp_engine.solving import (
    Instance,
    OptimalControlProblem,
    Plan,
    Solution,
    Unsolved,
    best_of_starts,
)


def first_ends(solves: Subproblems, hints: list[Plan]) -> dict[int, Solution]:
    """By objective, from the first start that gives one. Raises `Unsolved` if there is no plan at all."""
    search, ends = solves.search, dict[int, Solution]()
    for index in range(solves.count):
        goal, known = solves.least(index), [end.plan for end in ends.values()]
        starts = filter(None, [*hints, *map(search.seeded, range(2)), *known[:1]])
        end = next(filter(None, (solves.cold(goal, plan) for plan in starts)), None)
        end = end or best_of_starts(search, goal, hints + known)
        if search.unbounded or not (end or ends):
            raise Unsolved
        if end is not None:
            ends[index] = end
    return ends


def fitted(problem: OptimalControlProblem, first: Instance, ends: dict[int, Solution]) -> Instance | None:
    """With each objective's scale taken from its own end, where it shows that to be far off."""
    instance = first
    for index, end in ends.items():
        instance = problem.refitted(instance, end.evaluation, only=index) or instance
    return None if instance is first else instance


def stretched(instance: Instance, ends: dict[int, Solution]) -> Instance:
    """The solvers fare best where the whole front is about one scale across. Tolerances stay as they are."""
    ranges = np.ptp([end.values for end in ends.values()], axis=0)
    return replace(instance, scales=np.maximum(instance.scales, ranges))


class Anchors:
    def __init__(self, solves: Subproblems) -> None:
        self.solves, self.archive = solves, solves.archive
        self._settled: set[tuple[int, int]] = set()  # Objectives, with points that they were minimised from.

    def adopt(self, ends: dict[int, Solution]) -> None:
        """Takes ends that were solved for at other scales."""
        solves = self.solves
        for index, end in ends.items():
            goal = solves.least(index)
            again = None if solves.search.direct else solves.search.near(goal, end.plan)
            self._keep(index, again if again and not solves.search.better(goal, end, again) else end)

    def settle(self) -> None:
        """Where another solve has passed an end, minimises that objective from there."""
        for index in range(self.archive.count):
            if (index, point := int(self.archive.ends()[index])) not in self._settled:
                self._settled.add((index, point))
                self._keep(index, self.solves.insist(self.solves.least(index), alone(point)))

    def improve(self, points: Indices) -> bool:
        """Minimises each objective from these points' plans, and tells whether that moved an end."""
        solves, archive, before = self.solves, self.archive, self.archive.ideal
        for index, point in product(range(archive.count), points.tolist()):
            if (index, point) not in self._settled:
                self._settled.add((index, point))
                goal = solves.least(index)
                found = solves.near(goal, alone(point)) or solves.downhill(
                    goal, solves.mean_plan(alone(point))
                )
                if (
                    found
                    and found.values[index] < archive.ideal[index] - OTHER_BRANCH * archive.ranges[index]
                ):
                    self._keep(index, found)
        return bool((archive.ideal < before).any())

    def find_rims(self, start: Plan) -> None:
        """The ends may all lie on one edge, so objectives are also taken in pairs, and left out in turn."""
        solves, archive, each = self.solves, self.archive, range(self.archive.count)
        for subset in dict.fromkeys([*combinations(each, archive.count - 1), *combinations(each, 2)]):
            goal = solves.ray(archive.ideal, archive.ranges * np.isin(each, subset))
            solves.keep(goal, solves.downhill(goal, start))

    def _keep(self, index: int, end: Solution | None) -> None:
        if (point := self.solves.keep(self.solves.least(index), end)) is not None:
            self._settled.add((index, point))
