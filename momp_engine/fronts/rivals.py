"""Re-solves points from their neighbours, so that a better branch of optima spreads as far as it wins."""

import numpy as np

from momp_engine.arrays import Indices
from momp_engine.fronts.probing import DIFFERENT, Prober, alone
from momp_engine.fronts.thinning import spread
from momp_engine.solving.goals import Ray
from momp_engine.solving.search import Solution
from momp_engine.solving.solver import Method

STATIONS = 33
OTHER_PLAN = 0.1  # Of an input's scale.
CONE = 0.25  # A point that is worse by less than this share of its distance nearly dominates.


class Rivals:
    def __init__(self, prober: Prober) -> None:
        self.prober, self.pool = prober, prober.pool
        self._tried: set[tuple[int, int]] = set()
        self._degenerate: dict[int, bool] = {}

    def challenge(self, points: Indices) -> bool:
        """Tells whether any of these points was beaten."""
        pool, waiting, beaten = self.pool, points.tolist(), False
        for _ in range(20 * pool.living.size):
            if not waiting:
                break
            point = waiting.pop()
            if pool.lives(point) and (winner := self._beat(point)) is not None:
                beaten = True
                waiting += [*pool.neighbours(winner).tolist(), winner]
        return beaten

    def follow(self, solution: Solution) -> bool:
        """Carries a poorer optimum along the front while it gains on it. Tells whether it came out ahead."""
        pool, stations = self.pool, spread(self.pool, STATIONS)[0]
        excess, visited = np.inf, set[int]()
        for _ in range(STATIONS):
            near = stations[pool.between(pool.values[stations], solution.values[: pool.count]).argsort()]
            moves = [self._moved(solution, point) for point in near[:3].tolist() if point not in visited]
            visited.update(near[:3].tolist())
            best = min(filter(None, moves), key=lambda move: move[0], default=None)
            if best is None or best[0] >= excess:
                return False
            excess, goal, solution = best
            if excess < -DIFFERENT:
                return self.prober.keep(goal, solution) is not None
        return False

    def _moved(self, solution: Solution, point: int) -> tuple[float, Ray, Solution] | None:
        """The solution's branch at this point's ray, after its height above the point."""
        prober = self.prober
        goal = prober.ray(self.pool.values[point], self.pool.ranges)
        found = solution.iterate and prober.search.attempt(goal, solution.iterate, Method.NEWTON)
        return (prober.height(goal, found), goal, found) if found else None

    def _beat(self, point: int) -> int | None:
        prober, pool = self.prober, self.pool
        goal = prober.ray(pool.values[point], pool.ranges)
        for rival in [*pool.neighbours(point).tolist(), *self._nearly_dominating(point)]:
            if (point, rival) not in self._tried:
                self._tried.add((point, rival))
                winner = prober.keep(
                    goal, prober.newton(goal, alone(rival)) or self._slowly(goal, point, rival)
                )
                if winner is not None and not pool.lives(point):
                    return winner
        return None

    def _slowly(self, goal: Ray, point: int, rival: int) -> Solution | None:
        """Newton fails where a branch does not reach this far, but also all along a degenerate one."""
        search, own, other = self.prober.search, self.pool.solutions[point], self.pool.solutions[rival]
        moves = np.abs(own.checked.plan.inputs - other.checked.plan.inputs)
        alike = (moves < OTHER_PLAN * search.situation.scaling.variables[search.model.nx :]).all()
        if other.unique or alike or not self._is_degenerate(rival):
            return None
        return self.prober.interior(goal, other.checked.plan)

    def _is_degenerate(self, point: int) -> bool:
        if point not in self._degenerate:
            goal = self.prober.ray(self.pool.values[point], self.pool.ranges)
            self._degenerate[point] = self.prober.newton(goal, alone(point)) is None
        return self._degenerate[point]

    def _nearly_dominating(self, point: int) -> list[int]:
        """Across a break in a surface, the branch that dominates a point is not among its neighbours."""
        pool = self.pool
        if pool.count == 2:
            return []
        others = pool.living[pool.living != point]
        offsets = (pool.values[others] - pool.values[point]) / pool.ranges
        slopes = offsets.max(axis=1) / np.linalg.norm(offsets, axis=1)
        best = np.argsort(slopes, kind="stable")[: pool.count]
        return list(others[best[slopes[best] < CONE]].tolist())
