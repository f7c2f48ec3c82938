"""Running statistics of a fixed size: whether a signal keeps growing, and whether misses lie to one side."""

import math

import numpy as np

from momp_engine.numerics import Array, immutable

RECENT = 0.98  # What is left of a step's weight after one more, so that the means cover some 100 steps.
LATEST = 0.9  # The same for the size of the misses, so that a single kick is soon forgotten.
FEWEST = 12  # Misses that can show a side.
OUTLIER = 10.0  # Times the latest misses. A sensor's glitch counts as no more, or it would hide what follows.
SLOWEST = 200  # Steps for a doubling.


@immutable
class Growth:
    """Counts a signal's doublings, for as long as they keep their pace. Dips between them do not matter."""

    mark: float = 0.0  # The value at the last one. With none counted it sinks, so old peaks hide nothing.
    doublings: int = 0
    pace: float = 0.0  # Steps for one.
    wait: int = 0  # Steps since the last.

    def after(self, value: float, floor: float) -> "Growth":
        """Values below `floor`, which is positive, are as good as zero."""
        wait, mark, value = min(self.wait + 1, SLOWEST), max(self.mark, floor), min(value, 1e300)
        if value > 2 * mark:
            return Growth(value, self.doublings + 1, max(wait / math.log2(value / mark), self.pace / 2))
        if self.doublings and wait < min(5 + 3 * self.pace, SLOWEST):
            return Growth(mark, self.doublings, self.pace, wait)
        return Growth(min(mark, max(0.95 * mark, value), max(1e3 * value, floor)), 0, self.pace, wait)


@immutable
class Misses:
    """Weighted means, one entry a state. `side` and `square` are those of a miss over `size`."""

    size: Array  # The root mean square of the latest.
    mean: Array
    side: Array
    square: Array
    count: int = 0
    quiet: int = 0  # Steps since the last miss.

    @classmethod
    def none(cls, states: int) -> "Misses":
        return cls(*np.zeros((4, states)))

    def after(self, miss: Array, scales: Array) -> "Misses":
        count, most = self.count + 1, np.where(self.size, OUTLIER * self.size, scales)
        miss = np.minimum(np.maximum(miss, -most), most)
        latest, recent = ((1 - left) / (1 - left**count) for left in (LATEST, RECENT))
        size = np.hypot(math.sqrt(1 - latest) * self.size, math.sqrt(latest) * miss)
        relative = miss / np.maximum(size, 1e-300)
        old, new = np.array([self.mean, self.side, self.square]), np.array([miss, relative, relative**2])
        means = (1 - recent) * old + recent * new
        return Misses(size, means[0], means[1], means[2], count, 0 if any(miss.tolist()) else self.quiet + 1)

    @property
    def evidence(self) -> Array:
        """Against a mean of zero: about −log p in Student's test."""
        left = RECENT**self.count
        samples = (1 + RECENT) / (1 - RECENT) * (1 - left) / (1 + left)
        explained = np.minimum(self.side**2 / np.maximum(self.square, 1e-300), 1 - 1e-12)
        evidence: Array = (self.count >= FEWEST) * (1 - samples) / 2 * np.log1p(-explained)
        return evidence
