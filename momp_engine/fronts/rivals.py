"""Re-solves points from their neighbours, so that a better branch of optima spreads as far as it wins."""

import numpy as np

from momp_engine.arrays import Indices
from momp_engine.fronts.probing import Prober, alone

CONE = 0.25  # A point that is worse by less than this share of its distance nearly dominates.


class Rivals:
    def __init__(self, prober: Prober) -> None:
        self.prober, self.pool = prober, prober.pool
        self._tried: set[tuple[int, int]] = set()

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

    def _beat(self, point: int) -> int | None:
        prober, pool = self.prober, self.pool
        goal = prober.ray(pool.values[point], pool.ranges)
        for rival in [*pool.neighbours(point).tolist(), *self._nearly_dominating(point)]:
            if (point, rival) not in self._tried:
                self._tried.add((point, rival))
                winner = prober.keep(goal, prober.newton(goal, alone(rival)))
                if winner is not None and not pool.lives(point):
                    return winner
        return None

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
