"""Re-solves points from their neighbours, so that a better branch of local optima spreads as far as it wins."""

import numpy as np

from momp_engine.arrays import Array, Indices
from momp_engine.fronts.probing import Prober, alone

JUMP = 1.5  # Plans that differ this much more than is usual for their distance may be on different branches.
CONE = 0.25


class Rivals:
    def __init__(self, prober: Prober) -> None:
        self.prober, self.pool = prober, prober.pool
        self._tried: set[tuple[int, int]] = set()
        self._inputs: list[Array] = []

    def challenge(self, points: Indices) -> bool:
        """Tells whether any of these points was beaten."""
        pool, waiting, beaten = self.pool, points.tolist(), False
        for _ in range(20 * pool.living.size):
            if not waiting:
                break
            point = waiting.pop()
            if pool.lives(point) and (winner := self._beat(point)) is not None:
                beaten = True
                waiting += [*self._nearest(winner).tolist(), winner]
        return beaten

    def _beat(self, point: int) -> int | None:
        prober, pool = self.prober, self.pool
        goal = prober.ray(pool.values[point], pool.ranges)
        for rival in self._rivals(point):
            if (point, rival) not in self._tried:
                self._tried.add((point, rival))
                found = prober.newton(goal, alone(rival))
                if found and prober.heights(goal, found.values[: pool.count]) < 1e-9:
                    if (winner := prober.keep(goal, found)) is not None:
                        return winner
        return None

    def _nearest(self, point: int) -> Indices:
        """The nearest point among those with a lower value, and with a higher one, in each objective."""
        pool = self.pool
        offsets, distances = pool.values[pool.living] - pool.values[point], pool.distances(pool.values[point])
        sides = np.where(np.hstack([offsets < 0, offsets > 0]), distances[:, None], np.inf)
        nearest: Indices = pool.living[np.unique(sides.argmin(axis=0)[np.isfinite(sides.min(axis=0))])]
        return nearest

    def _rivals(self, point: int) -> list[int]:
        nearest = self._nearest(point)
        if not nearest.size:
            return []
        rates = self._rates(point, nearest)
        suspects = nearest[rates > JUMP * rates.min()] if nearest.size > 1 else nearest
        return [*suspects.tolist(), *self._nearly_dominating(point)]

    def _rates(self, point: int, others: Indices) -> Array:
        """How far the inputs move per unit of distance on the front."""
        pool, search = self.pool, self.prober.search
        scale = search.situation.scaling.variables[search.model.nx :]
        inputs = np.array([pool.solutions[other].checked.plan.inputs for other in (point, *others)]) / scale
        moves = np.linalg.norm(inputs[1:] - inputs[0], axis=(1, 2))
        rates: Array = moves / np.linalg.norm(
            (pool.values[others] - pool.values[point]) / pool.ranges, axis=1
        )
        return rates

    def _nearly_dominating(self, point: int) -> list[int]:
        """Across a break, the branch that dominates a point is not among its neighbours."""
        pool = self.pool
        if pool.count == 2:
            return []  # There it is: the points are in a row.
        others = pool.living[pool.living != point]
        offsets = (pool.values[others] - pool.values[point]) / pool.ranges
        slopes = offsets.max(axis=1) / np.linalg.norm(offsets, axis=1)
        best = np.argsort(slopes, kind="stable")[: pool.count]
        return list(others[best[slopes[best] < CONE]].tolist())
