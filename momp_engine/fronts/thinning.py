"""Chooses a few of many points so that none of the many is far from a chosen one."""

from collections.abc import Iterator
from operator import itemgetter

import numpy as np
from scipy.cluster.vq import vq

from momp_engine.fronts.archive import Archive
from momp_engine.numerics import Array, Indices

ROUNDS, SETTLING = 16, 5  # Of Lloyd's iteration. In the last ones no centre leaps.
STEP = 0.3  # Of the way to a weighted mean. The weights change so quickly that a whole step overshoots.


def farthest_first(positions: Array, first: list[int], count: int) -> tuple[list[int], float]:
    """Gonzalez's farthest-point sampling after the `first` ones, and the largest distance that it leaves."""
    chosen: list[int] = []
    squares = np.full(len(positions), np.inf)
    for step in range(min(count, len(positions))):
        chosen.append(first[step] if step < len(first) else int(squares.argmax()))
        offsets = positions - positions[chosen[-1]]
        np.minimum(squares, np.vecdot(offsets, offsets), out=squares)
    return chosen, float(squares.max()) ** 0.5


def farthest_points(archive: Archive, count: int) -> tuple[Indices, float]:
    """The ends and then the farthest points, with the largest distance that they leave."""
    if archive.living.size <= count:
        return archive.living, 0.0
    chosen, radius = farthest_first(archive.positions(archive.living), _ends_among_living(archive), count)
    return archive.living[chosen], radius


def thinned(archive: Archive, count: int) -> Indices:
    """The same, but each point other than an end moves towards the middle of those that it stands for."""
    if archive.living.size <= count:
        return archive.living
    positions = archive.positions(archive.living)
    # A centre may lie far from every point, so each round is judged by the points that are nearest.
    nearest = (np.unique(vq(centres, positions)[0]) for centres, _ in centrings(archive, positions, count))
    best = min((farthest_first(positions, each.tolist(), count) for each in nearest), key=itemgetter(1))
    return archive.living[best[0]]


def centrings(archive: Archive, positions: Array, count: int) -> Iterator[tuple[Array, float]]:
    """Lloyd's iteration from the farthest points: each round's centres, and the largest distance left.

    The `positions` begin with the living points', whose ends stay where they are.
    """
    ends = _ends_among_living(archive) if count > 1 else []
    centres, fixed = positions[farthest_first(positions, ends, count)[0]], len(ends)
    columns, count = positions.T.copy(), len(centres)
    for turn in range(ROUNDS):
        owners, distances = vq(positions, centres, check_finite=False)
        yield centres, (widest := float(distances[hole := distances.argmax()]))
        if not (fixed < count and widest):
            return
        # A high power of the distances stands in for the largest.
        pulls = np.square(np.square(np.square(distances / widest))) + 1e-12
        totals = np.bincount(owners, pulls, count)[:, None]
        sums = np.transpose([np.bincount(owners, pulls * column, count) for column in columns])
        moves = STEP * (sums - totals * centres) / (totals + 1e-12)
        moves[:fixed] = 0
        centres = centres + moves
        # That is local, so the centre that has least to cover also leaps to the widest hole.
        if turn % 2 == 0 and turn < ROUNDS - SETTLING:
            radii = np.zeros(count)
            np.maximum.at(radii, owners, distances)
            if 1.15 * radii[idle := fixed + radii[fixed:].argmin()] < widest:
                centres[idle] = positions[hole]


def _ends_among_living(archive: Archive) -> list[int]:
    """Their places among the living points."""
    return list(dict.fromkeys(np.searchsorted(archive.living, archive.ends()).tolist()))
