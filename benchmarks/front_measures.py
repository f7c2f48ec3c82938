"""How good a set of points is as a picture of a front. Each measure takes one row of objectives a point."""

import numpy as np
from scipy.spatial import KDTree

from momp_engine.numerics.arrays import Array
from momp_engine.results import Front


def values_of(front: Front) -> Array:
    return np.array([list(point.objectives.values()) for point in front.points])


def efficient(values: Array) -> Array:
    """The rows that no other dominates, each once, sorted by the first objective."""
    values = np.unique(values, axis=0)
    if values.shape[1] == 2:
        return values[values[:, 1] < np.append(np.inf, np.minimum.accumulate(values[:-1, 1]))]
    kept = np.empty_like(values)
    count = 0
    for row in values:  # In this order, only an earlier row can dominate a later one.
        if not (kept[:count] <= row).all(axis=1).any():
            kept[count], count = row, count + 1
    return kept[:count]


def normalised(values: Array, truth: Array) -> Array:
    return (values - truth.min(axis=0)) / np.ptp(truth, axis=0)


def coverage(values: Array, truth: Array) -> float:
    """The largest distance from the true front to a point, over that for as many farthest-point samples."""
    values, truth = normalised(values, truth), normalised(truth, truth)
    left = np.linalg.norm(truth - truth[truth[:, 0].argmin()], axis=1)
    for _ in values[1:]:
        left = np.minimum(left, np.linalg.norm(truth - truth[left.argmax()], axis=1))
    return float(KDTree(values).query(truth)[0].max() / left.max())


def shortfall(values: Array, truth: Array) -> float:
    """The most that the true front beats a point by in every objective at once, as a share of the range."""
    values, truth = normalised(values, truth), normalised(truth, truth)
    return max(0.0, *(float((row - truth).min(axis=1).max()) for row in values))


def unevenness(values: Array) -> float:
    """Two objectives: the longest distance between neighbours, over the mean."""
    gaps = np.linalg.norm(np.diff(normalised(values, values)[values[:, 0].argsort()], axis=0), axis=1)
    return float(gaps.max() / gaps.mean())
