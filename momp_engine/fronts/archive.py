"""Every plan that the search for a front has kept, and which of them no other dominates."""

import numpy as np

from momp_engine.numerics import Array, Indices
from momp_engine.numerics.tolerances import OTHER_BRANCH, SAME_POINT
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
        self._claims = self.values  # For each living point, the best values that it may stand for.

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

    def neighbours(self, point: int) -> Indices:
        """In each objective, the nearest living point of lower value and the nearest of higher value."""
        values, own = self.values[self.living], self.values[point]
        sides = np.where(np.hstack([values < own, values > own]).T, self.between(values, own), np.inf)
        nearest: Indices = self.living[np.unique(sides.argmin(axis=1)[sides.min(axis=1) < np.inf])]
        return nearest

    def covers(self, solution: Solution) -> bool:
        """Whether a living point dominates or repeats this one."""
        behind = solution.values[: self.count] - self._claims
        close = behind[(behind >= -self._near).all(axis=1)]
        return bool(close.size and ((close >= 0).all(axis=1) | (close <= self._near).all(axis=1)).any())

    def add(self, solution: Solution) -> int:
        """Takes a solution that is not covered, and drops the points that it dominates."""
        number, values = len(self.solutions), solution.values[: self.count]
        claim = values - self.tolerances / 1e3  # Round-off must not keep a worse plan alive.
        spared = (self.values[self.living] < claim).any(axis=1)
        if not spared.all():
            self.beaten += int((self.between(self.values[self.living[~spared]], values) > OTHER_BRANCH).sum())
        self.solutions.append(solution)
        self.values = np.concatenate([self.values, values[None]])
        self.living = np.concatenate([self.living[spared], [number]])
        self._claims = np.concatenate([self._claims[spared], claim[None]])
        if not (spared.all() and ((self.ideal < values) & (values < self._nadir)).all()):
            self._measure()
        return number

    def lives(self, point: int) -> bool:
        return point in self.living

    def ends(self) -> Indices:
        """For each objective, the living point with its least value."""
        ends: Indices = self.living[self.values[self.living].argmin(axis=0)]
        return ends

    def _measure(self) -> None:
        values = self.values[self.living]
        self.ideal, self._nadir = values.min(axis=0), values.max(axis=0)
        ranges = self._nadir - self.ideal
        self.ranges = np.where(ranges > self.tolerances, ranges, self.scales)
        self._near = np.maximum(SAME_POINT * ranges, self.tolerances)
