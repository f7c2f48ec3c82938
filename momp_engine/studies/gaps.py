"""Where a study's next controller should go.

The ends are the corners of a simplex of weights. Each later controller splits one edge of its triangulation,
so neighbours are known from how they were made, whatever their costs turn out to be. The edge to split is the
one whose middle, in normalised closed-loop costs, is farthest from every point.

The weights a + mix·b are expected to land at the share s of the way from a to b, where

    s/(1 − s) = bias · mix.

At first, bias = b·Δ/a·Δ, with Δ how much each objective changes along the edge, so that no unit matters.
Where a split has landed then gives the bias of both its parts.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import NO_ROOM
from momp_engine.studies.trials import Candidate, Trial, efficient

SAME_COST = 1e-7  # Of a cost's size. Loops that differ by less do so by the solvers' tolerance.
# Lengths and worths are in units of the front's range.
DIGITS = 4  # Rounding to these keeps round-off from deciding between equal gaps.
NO_GAP = 2e-3
SAME_END = 0.02  # Between ends that are nearer, the front is too thin to be worth covering.
MARGIN = 0.1  # A dominated point further beyond the front's range says nothing of where the front ends.
MISSED = 0.85  # A split that leaves this share of a gap has missed it.
LEAST_SHARE = 0.03  # A split that lands nearer to a neighbour may lie on a plateau, which gives no slope.
DOUBT = 0.7  # What a miss leaves of a gap's worth: it may be a jump that no controller fills.
UNCHARTED = 0.4  # The worth of the way to a controller that is off the front. It halves with each split.


@dataclass(frozen=True)
class Gap:
    """Two neighbours, by number. `other` is the later one."""

    one: int
    other: int
    bias: float
    depth: int = 0  # The splits that led to it.
    misses: int = 0  # How many of the last of those, in a row, left it almost as wide.

    def mix(self, share: float) -> float:
        return share / (1 - share) / self.bias

    def share(self, mix: float) -> float:
        return self.bias * mix / (1 + self.bias * mix)


class Chart:
    """The trials in objective space. Those from `known` on are put where they are expected to land.

    A row of `means` or `first_plans` is NaN where there is nothing to tell.
    """

    def __init__(self, trials: list[Trial], known: int) -> None:
        self._weights = np.array([trial.candidate.weights for trial in trials])
        self._known, self._ends = known, self._weights.shape[1]
        self.means, self.first_plans = np.full((2, *self._weights.shape), np.nan)
        self._scales = np.ones(self._ends)
        for number, trial in enumerate(trials[:known]):
            if trial.sound:
                self.means[number] = trial.means
            if (loop := trial.outcomes[0]).first_plan:
                self.first_plans[number], self._scales = loop.first_plan, np.array(loop.scales)
        self.efficient = np.append(efficient(trials[:known]), np.ones(len(trials) - known, dtype=bool))
        self._places = self._normalised()

        self._gaps = {pair: self._new_gap(*pair, 0) for pair in combinations(range(self._ends), 2)}
        for number, trial in enumerate(trials[self._ends :], self._ends):
            assert trial.candidate.between is not None
            self._split(self._gaps.pop(trial.candidate.between), number, trial.candidate)
        # Objectives that pull the same way share an end, and the later one adds nothing to explore.
        twins = {b for a, b in combinations(range(self._ends), 2) if self._length(a, b) < SAME_END}
        self._gaps = {pair: gap for pair, gap in self._gaps.items() if twins.isdisjoint(pair)}
        self._is_curve = self._ends - len(twins) == 2

    def widest(self) -> Gap | None:
        gaps = list(self._gaps.values())
        worths = [round(self._worth(gap), DIGITS) for gap in gaps]
        return gaps[worths.index(max(worths))] if max(worths, default=0) > NO_GAP else None

    def aim(self, gap: Gap, points: int) -> float:
        """A share of the way from `one` to `other`. On a curve, a gap that is due two points gets 1/3."""
        length = self._length(gap.one, gap.other)
        if not (self._is_curve and length > 0):
            return 0.5
        total = float(np.nansum([self._length(*pair) for pair in self._gaps]))
        pieces = max(round(round(length / total * (points - 1), DIGITS)), 2)
        return (pieces // 2) / pieces

    def ranges(self, values: Array) -> Array:
        """Of the rows that are known; 0 for an objective that is the same in all."""
        values = values[np.isfinite(values).all(axis=1)]
        if not values.size:
            return np.zeros(self._ends)
        ranges, round_off = np.ptp(values, axis=0), SAME_COST * np.abs(values).max(axis=0)
        return np.where(ranges > round_off + NO_ROOM * self._scales, ranges, 0.0)

    def _normalised(self) -> Array:
        """NaN for what is off the chart."""
        front = self.means[: self._known][self.efficient[: self._known]]
        if not front.size:
            return np.full(self.means.shape, np.nan)
        ranges = self.ranges(front)
        ranges = np.where(ranges > 0, ranges, self.ranges(self.means))
        places = (self.means - front.min(axis=0)) / np.where(ranges > 0, ranges, np.inf)
        charted: Array = np.where(places.max(axis=1, keepdims=True) <= 1 + MARGIN, places, np.nan)
        return charted

    def _new_gap(self, one: int, other: int, depth: int) -> Gap:
        extents = self._scales
        for values in (self.first_plans, self.means):  # The last that tells anything holds.
            ranges, change = self.ranges(values), np.abs(values[one] - values[other])
            extents = np.where(
                (ranges > 0) & np.isfinite(change), np.maximum(change, NO_GAP * ranges), extents
            )
        return Gap(one, other, float(self._weights[other] @ extents / (self._weights[one] @ extents)), depth)

    def _split(self, gap: Gap, new: int, candidate: Candidate) -> None:
        one, other, mix = gap.one, gap.other, candidate.mix
        share = candidate.place or gap.share(mix)
        if new >= self._known:
            for rows in (self.means, self.first_plans, self._places):
                rows[new] = (1 - share) * rows[one] + share * rows[other]
        elif (way := self._length(one, new) + self._length(new, other)) > 0:
            share = self._length(one, new) / way
        share = min(max(share, LEAST_SHARE), 1 - LEAST_SHARE)
        for old in range(new):
            if old in (one, other):
                bias = 1 / (1 - share) if old == one else mix / share
                missed = self._left_of(gap, old, new) > MISSED
                self._gaps[old, new] = Gap(old, new, bias, gap.depth + 1, (gap.misses + 1) * missed)
            elif all((min(old, end), max(old, end)) in self._gaps for end in (one, other)):
                self._gaps[old, new] = self._new_gap(old, new, gap.depth + 1)

    def _left_of(self, gap: Gap, old: int, new: int) -> float:
        """The share of a gap that lies between these two. In a long tail, a step toward the corner counts."""
        across = np.abs(self._places[gap.one] - self._places[gap.other])
        units = np.maximum(across, NO_GAP)
        left = np.linalg.norm((self._places[old] - self._places[new]) / units)
        return float(left) / max(float(np.linalg.norm(across / units)), 1.0)

    def _length(self, one: int, other: int) -> float:
        return float(np.linalg.norm(self._places[one] - self._places[other]))

    def _worth(self, gap: Gap) -> float:
        pair, charted = [gap.one, gap.other], np.isfinite(self._places[:, 0])
        if charted[pair].all():
            room = np.linalg.norm(self._places[charted] - self._places[pair].mean(axis=0), axis=1).min()
            return float(room) * DOUBT ** (gap.misses + 2 * (not self.efficient[pair].any()))
        if gap.depth and np.isnan(self.first_plans).all():  # No controller gets past step 0.
            return 0.0
        return UNCHARTED * 0.5**gap.depth * (1 if charted[pair].any() else 0.25)
