"""The search of a terminal set for a state from which the feedback breaks a condition.

Terminal `lqr` sizes its set with it, and the audit tests any set with it.
"""

from typing import Protocol

import numpy as np

from momp_engine.numerics import BATCH, Array, Indices, both_ways, lengths, unit_rows

DECREASE = 0  # The condition on the terminal cost. It is the one most often broken, and hardest to search.


class Region(Protocol):
    """A set around the origin, in coordinates that make it about the unit ball. Points are rows."""

    def excess(self, points: Array) -> Array:
        """One column a condition: positive where it is broken, and infinite where it is not defined."""

    def slopes(self, points: Array, conditions: Indices) -> tuple[Array, Array]:
        """The excess of each point's own condition, and a positive multiple of its gradient."""

    def pulled_in(self, points: Array) -> Array:
        """The points, with those outside moved toward the origin until they are on the boundary."""

    def outward(self, points: Array) -> Array:
        """A normal at each point on the boundary, and zeros for the others."""


def samples(region: Region, directions: Array, *stretches: Array) -> Array:
    """On the boundary and on the way there: in these directions, and in random ones under each stretch.

    In many dimensions, chance alone would miss every extreme.
    """
    random, size = np.random.default_rng(0), directions.shape[1]
    drawn = [
        random.normal(size=(min(8 * size, 96), size)) @ stretch for stretch in (np.eye(size), *stretches)
    ]
    boundary = region.pulled_in(1e12 * both_ways(unit_rows(np.vstack([*drawn, directions]))))
    depths = random.permutation(np.linspace(0.03, 1, len(boundary)) ** 2)
    return np.vstack([boundary, boundary * depths[:, None]])


def climb(region: Region, points: Array, excess: Array) -> tuple[Array, Array]:
    """Local maxima from the worst points: half for the decrease, and half for the next most nearly broken."""
    size, highest = points.shape[1], excess.max(axis=0)
    others = [c for c in np.argsort(-highest).tolist() if c != DECREASE and highest[c] > -1][:4]
    team = np.append(np.full(BATCH // 2, DECREASE), np.resize(others or DECREASE, BATCH // 2))
    conditions, counts = np.unique(team, return_counts=True)
    counts = np.minimum(counts, len(points))
    starts = np.vstack([worst(points, excess[:, c], n) for c, n in zip(conditions, counts, strict=True)])
    peaks = _ascend(region, starts, np.repeat(conditions, counts), min(6 + 2 * size, 40))
    return peaks, region.excess(peaks)


def worst(points: Array, excess: Array, count: int) -> Array:
    return points[np.argsort(-excess, kind="stable")[:count]]


def _ascend(region: Region, points: Array, conditions: Indices, iterations: int) -> Array:
    """Projected gradient ascent of each point's own condition, all in step."""
    longest = np.maximum(lengths(points), 1)
    steps, (heights, slopes) = 0.2 * longest, region.slopes(points, conditions)
    for _ in range(iterations):
        trials = region.pulled_in(points + steps * _uphill(slopes, region.outward(points)))
        new_heights, new_slopes = region.slopes(trials, conditions)
        better = (new_heights > heights) & (lengths(trials)[:, 0] > 1e-4)
        for kept, new in ((points, trials), (heights, new_heights), (slopes, new_slopes)):
            kept[better] = new[better]
        steps = np.minimum(steps * np.where(better, 1.5, 0.35)[:, None], longest)
        if steps.max() < 2e-3 or np.isinf(heights).any():
            break
    return points


def _uphill(slopes: Array, outward: Array) -> Array:
    """Unit steps up the slopes that do not leave the set, to first order."""
    leaving = np.nan_to_num(np.maximum(np.vecdot(outward, slopes), 0) / np.vecdot(outward, outward))
    steps = slopes - leaving[:, None] * outward
    steps /= lengths(steps)
    return np.where(np.isfinite(steps), steps, 0.0)
