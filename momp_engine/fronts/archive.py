"""Every plan that the search for a front has kept, and which of them no other dominates."""

import numpy as np
from scipy.spatial.distance import cdist

from momp_engine.numerics import Array, Indices
from momp_engine.numerics.tolerances import NO_WEIGHT, OTHER_BRANCH, SAME_POINT
from momp_engine.solving import Instance, Solution


class Archive:
    """A point keeps its number for good. `living` lists those that are not dominated."""

    def __init__(self, instance: Instance, count: int) -> None:
        self.count = count
        self.solutions: list[Solution] = []
        self.values: Array = np.empty((0, count))
        self.living: Indices = np.empty(0, dtype=np.intp)
        self.beaten = 0  # How many points were dominated by another optimum, and not by their own again.
        self.scales, self.tolerances = instance.scales[:count], instance.tolerances[:count]
        self.ideal: Array = np.zeros(count)
        self.ranges: Array = self.scales  # An objective that does not vary has its scale instead.
        self._nadir, self._near = self.ideal, self.tolerances  # Points nearer than `_near` are the same.
        self._round_off = self.tolerances / 1e3  # It must not keep a worse plan alive.
        # The living points' values again, as columns: NumPy compares along a long axis far sooner.
        self._columns: Array = np.empty((count, 0))

    @property
    def losses(self) -> int:
        """How many points were kept at first, and dominated later."""
        return len(self.solutions) - self.living.size

    def normalised(self, values: Array) -> Array:
        return (values - self.ideal) / self.ranges

    def positions(self, points: Indices) -> Array:
        return self.normalised(self.values[points])

    def between(self, many: Array, one: Array) -> Array:
        """Normalised distances."""
        offsets = (many - one) / self.ranges
        distances: Array = np.sqrt(np.vecdot(offsets, offsets))
        return distances

    def nearest(self, many: Array, others: Array) -> Array:
        """For each of the many, the normalised distance to the nearest of the others."""
        distances: Array = cdist(self.normalised(others), self.normalised(many)).min(axis=0)
        return distances

    def links(self, points: Indices) -> Indices:
        """Rows of a neighbour and one of these points, whose neighbours are, in each objective, the nearest
        living point of lower value and the nearest of higher value."""
        own, others = self.positions(points), self.positions(self.living)
        distances, linked = cdist(own, others), np.zeros((points.size, self.living.size), dtype=bool)
        for mine, theirs in zip(own.T[:, :, None], others.T, strict=True):
            sides = np.where([theirs < mine, theirs > mine], distances, np.inf)
            found = np.nonzero(sides.min(axis=2) < np.inf)
            linked[found[1], sides.argmin(axis=2)[found]] = True
        ends, neighbours = np.nonzero(linked)
        return np.stack([self.living[neighbours], points[ends]], axis=1)

    def neighbours(self, point: int) -> Indices:
        return self.links(np.array([point]))[:, 0]

    def weighed(self, solution: Solution) -> list[bool]:
        """For each objective, whether the multipliers show that the solution trades it off."""
        if solution.weights is None:
            return [False] * self.count
        shares = (solution.weights[: self.count] * self.ranges).tolist()
        least = NO_WEIGHT * max(shares)
        return [share > least for share in shares]

    def covers(self, solution: Solution) -> bool:
        """Whether a living point dominates or repeats this one."""
        reach = solution.values[: self.count] + self._round_off
        close = (self._columns <= (reach + self._near)[:, None]).all(axis=0)
        if not np.count_nonzero(close):
            return False
        behind = reach - self._columns.T[close]
        return bool(((behind >= 0).all(axis=1) | (behind <= self._near).all(axis=1)).any())

    def add(self, solution: Solution) -> int:
        """Takes a solution that is not covered, and drops the points that it dominates."""
        number, values = len(self.solutions), solution.values[: self.count]
        lost = (self._columns >= (values - self._round_off)[:, None]).all(axis=0)
        if losses := np.count_nonzero(lost):
            self.beaten += int((self.between(self._columns.T[lost], values) > OTHER_BRANCH).sum())
            self.living, self._columns = self.living[~lost], self._columns.compress(~lost, axis=1)
        self.solutions.append(solution)
        self.values = np.concatenate([self.values, values[None]])
        self.living = np.concatenate([self.living, [number]])
        self._columns = np.concatenate([self._columns, values[:, None]], axis=1)
        if losses or np.count_nonzero((values <= self.ideal) | (values >= self._nadir)):
            self._measure()
        return number

    def lives(self, point: int) -> bool:
        return point in self.living

    def ends(self) -> Indices:
        """For each objective, the living point with its least value."""
        ends: Indices = self.living[self._columns.argmin(axis=1)]
        return ends

    def _measure(self) -> None:
        self.ideal, self._nadir = self._columns.min(axis=1), self._columns.max(axis=1)
        ranges = self._nadir - self.ideal
        self.ranges = np.where(ranges > self.tolerances, ranges, self.scales)
        self._near = np.maximum(SAME_POINT * ranges, self.tolerances)
