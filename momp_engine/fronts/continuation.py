"""Re-solves points from their neighbours, so that a better branch of optima spreads as far as it wins."""

import numpy as np

from momp_engine.fronts.subproblems import Subproblems, alone
from momp_engine.fronts.thinning import spread
from momp_engine.numerics.arrays import Indices
from momp_engine.numerics.tolerances import OTHER_BRANCH
from momp_engine.solving.goals import Ray
from momp_engine.solving.interface import Solution

STATIONS = 33
OTHER_PLAN = 0.1  # Of an input's scale.
CONE = 0.25  # A point that is worse by less than this share of its distance nearly dominates.


class Continuation:
    def __init__(self, solves: Subproblems) -> None:
        self.solves, self.archive = solves, solves.archive
        self._tried: set[tuple[int, int]] = set()
        self._degenerate: dict[int, bool] = {}

    def challenge(self, points: Indices) -> bool:
        """Tells whether any of these points was beaten."""
        archive, waiting, beaten = self.archive, points.tolist(), False
        for _ in range(20 * archive.living.size):
            if not waiting:
                break
            point = waiting.pop()
            if archive.lives(point) and (winner := self._beat(point)) is not None:
                beaten = True
                waiting += [*archive.neighbours(winner).tolist(), winner]
        return beaten

    def follow(self, solution: Solution) -> bool:
        """Carries a poorer optimum along the front while it gains on it. Tells whether it came out ahead."""
        archive, stations = self.archive, spread(self.archive, STATIONS)[0]
        excess, visited = np.inf, set[int]()
        for _ in range(STATIONS):
            near = stations[
                archive.between(archive.values[stations], solution.values[: archive.count]).argsort()
            ]
            moves = [self._moved(solution, point) for point in near[:3].tolist() if point not in visited]
            visited.update(near[:3].tolist())
            best = min(filter(None, moves), key=lambda move: move[0], default=None)
            if best is None or best[0] >= excess:
                return False
            excess, goal, solution = best
            if excess < -OTHER_BRANCH:
                return self.solves.keep(goal, solution) is not None
        return False

    def _moved(self, solution: Solution, point: int) -> tuple[float, Ray, Solution] | None:
        """The solution's branch at this point's ray, after its height above the point."""
        solves = self.solves
        goal = solves.ray(self.archive.values[point], self.archive.ranges)
        found = solution.iterate and solves.search.near(goal, solution.iterate)
        return (solves.height(goal, found), goal, found) if found else None

    def _beat(self, point: int) -> int | None:
        solves, archive = self.solves, self.archive
        goal = solves.ray(archive.values[point], archive.ranges)
        for rival in [*archive.neighbours(point).tolist(), *self._nearly_dominating(point)]:
            if (point, rival) not in self._tried:
                self._tried.add((point, rival))
                winner = solves.keep(
                    goal, solves.near(goal, alone(rival)) or self._slowly(goal, point, rival)
                )
                if winner is not None and not archive.lives(point):
                    return winner
        return None

    def _slowly(self, goal: Ray, point: int, rival: int) -> Solution | None:
        """Newton fails where a branch does not reach this far, but also all along a degenerate one."""
        search, own, other = self.solves.search, self.archive.solutions[point], self.archive.solutions[rival]
        moves = np.abs(own.plan.inputs - other.plan.inputs)
        alike = (moves < OTHER_PLAN * search.instance.scaling.variables[search.model.at.inputs]).all()
        if other.unique or alike or not self._is_degenerate(rival):
            return None
        return self.solves.search.from_afar(goal, other.plan)

    def _is_degenerate(self, point: int) -> bool:
        if point not in self._degenerate:
            goal = self.solves.ray(self.archive.values[point], self.archive.ranges)
            self._degenerate[point] = self.solves.near(goal, alone(point)) is None
        return self._degenerate[point]

    def _nearly_dominating(self, point: int) -> list[int]:
        """Across a break in a surface, the branch that dominates a point is not among its neighbours."""
        archive = self.archive
        if archive.count == 2:
            return []
        others = archive.living[archive.living != point]
        offsets = (archive.values[others] - archive.values[point]) / archive.ranges
        slopes = offsets.max(axis=1) / np.linalg.norm(offsets, axis=1)
        best = np.argsort(slopes, kind="stable")[: archive.count]
        return list(others[best[slopes[best] < CONE]].tolist())
