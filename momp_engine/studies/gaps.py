"""Where a study's next controller should go.

The ends are the corners of a simplex of trade-offs. Each later controller splits one edge of its triangulation,
so neighbours are known from how they were made, whatever their costs turn out to be. The edge to split is the one
whose middle, in normalised closed-loop costs, is farthest from every point.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from momp_engine.numerics import Array
from momp_engine.studies.trials import Trial, efficient

# Lengths are in units of the front's range.
SAME_COST = 1e-7  # Of a cost's size. Loops that differ by less do so by the solvers' tolerance.
DIGITS = 4  # Lengths are rounded, so that round-off does not decide between equal gaps.
NO_GAP = 2e-3
MARGIN = 0.1  # A dominated point further beyond the front's range says nothing of where the front ends.
MISSED = 0.85  # A split that leaves this share of a gap has missed it.
DOUBT = 0.6  # What a miss leaves of a gap's worth: it may be a jump that no controller fills.
UNCHARTED = 0.4  # The worth of the way to a controller that is off the front. It halves with each split.


@dataclass(frozen=True)
class Gap:
    """Two neighbours, by number."""

    one: int
    other: int
    depth: int = 0  # The splits that led to it.
    misses: int = 0  # How many of the last of those, in a row, left it almost as wide. `other` is the latest.


class Chart:
    """The trials in objective space. Those from `known` on are taken to land where they were aimed."""

    def __init__(self, trials: list[Trial], known: int) -> None:
        self._trials, self._known, self._count = trials, known, len(trials[0].candidate.weights)
        self.means = self._completed([trial.means if trial.sound else None for trial in trials[:known]])
        firsts = [trial.outcomes[0] for trial in trials[:known]]
        self.first_plans = self._completed([np.array(o.first_plan) if o.first_plan else None for o in firsts])
        self.scales = np.array(next((o.scales for o in firsts if o.scales), [1.0] * self._count))
        self._efficient = np.append(efficient(trials[:known]), np.ones(len(trials) - known, dtype=bool))
        self._places = self._normalised()
        self._charted = (self._places <= 1 + MARGIN).all(axis=1)
        for number, trial in enumerate(trials[known:], known):
            self._charted[number] = self._charted[list(trial.candidate.between or ())].all()
        self._gaps = self._triangulation()

    def widest(self) -> Gap | None:
        worths = [round(self._worth(gap), DIGITS) for gap in self._gaps]
        return self._gaps[worths.index(max(worths))] if max(worths, default=0) > NO_GAP else None

    def share(self, gap: Gap, points: int) -> float:
        """How far from `one` to `other` to aim. A curve's gap that is due two more points is cut at a third."""
        if gap.misses:
            return 1 / (1 + 3.0**gap.misses)
        if self._count > 2 or not (length := self._length(gap.one, gap.other)):
            return 0.5
        total = sum(self._length(each.one, each.other) for each in self._gaps)
        pieces = max(round(round(length / total * (points - 1), DIGITS)), 2)
        return (pieces // 2) / pieces

    def extents(self, gap: Gap) -> Array:
        """How much each objective changes across a gap, as far as that is known. None of them is zero."""
        for values in (self.means, self.first_plans):
            ranges = self.ranges(values)
            if ranges.any() and np.isfinite(change := np.abs(values[gap.one] - values[gap.other])).all():
                return np.where(ranges > 0, np.maximum(change, NO_GAP * ranges), self.scales)
        return self.scales

    def ranges(self, values: Array) -> Array:
        """Of the rows that are known; 0 for an objective that is the same in all."""
        values = values[np.isfinite(values).all(axis=1)]
        if not values.size:
            return np.zeros(self._count)
        ranges, sizes = np.ptp(values, axis=0), np.abs(values).max(axis=0) + SAME_COST * self.scales
        return np.where(ranges > SAME_COST * sizes, ranges, 0.0)

    def _completed(self, known: list[Array | None]) -> Array:
        """A row for each trial; NaN where there is nothing to tell."""
        rows = [np.full(self._count, np.nan) if row is None else row for row in known]
        for trial in self._trials[len(known) :]:
            assert trial.candidate.between is not None
            (one, other), share = trial.candidate.between, trial.candidate.share
            rows.append((1 - share) * rows[one] + share * rows[other])
        return np.array(rows)

    def _normalised(self) -> Array:
        front = self.means[: self._known][self._efficient[: self._known]]
        if not front.size:
            return self.means
        ranges = self.ranges(front)
        ranges = np.where(ranges > 0, ranges, self.ranges(self.means))
        places: Array = (self.means - front.min(axis=0)) / np.where(ranges > 0, ranges, np.inf)
        return places

    def _triangulation(self) -> list[Gap]:
        gaps = {frozenset(pair): Gap(*pair) for pair in combinations(range(self._count), 2)}
        for new, trial in enumerate(self._trials[self._count :], self._count):
            split = gaps.pop(frozenset(trial.candidate.between or ()))
            width = self._length(split.one, split.other)
            for old in range(new):
                if old in (split.one, split.other):
                    missed = self._length(old, new) > MISSED * width > 0
                    gaps[frozenset((old, new))] = Gap(old, new, split.depth + 1, (split.misses + 1) * missed)
                elif frozenset((old, split.one)) in gaps and frozenset((old, split.other)) in gaps:
                    gaps[frozenset((old, new))] = Gap(old, new, split.depth + 1)
        return list(gaps.values())

    def _length(self, one: int, other: int) -> float:
        """0 unless both are on the chart."""
        if not (self._charted[one] and self._charted[other]):
            return 0.0
        return float(np.linalg.norm(self._places[one] - self._places[other]))

    def _worth(self, gap: Gap) -> float:
        ends = [gap.one, gap.other]
        if not self._charted[ends].all():
            hopeless = gap.depth and np.isnan(self.first_plans).all()  # No controller gets past step 0.
            return (
                0.0 if hopeless else UNCHARTED * 0.5**gap.depth * (1 if self._charted[ends].any() else 0.25)
            )
        room = np.linalg.norm(self._places[self._charted] - self._places[ends].mean(axis=0), axis=1).min()
        return float(room) * DOUBT ** (gap.misses + 2 * (not self._efficient[ends].any()))
