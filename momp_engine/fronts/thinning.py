"""Chooses a few of many points so that none of the many is far from a chosen one."""

import numpy as np
from scipy.spatial import KDTree

from momp_engine.fronts.archive import Archive
from momp_engine.numerics import Array, Indices

CENTRING_ROUNDS = 8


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
    chosen, radius = farthest_first(archive.positions(archive.living), ends_among_living(archive), count)
    return archive.living[chosen], radius


def thinned(archive: Archive, count: int) -> Indices:
    """The same, but each point other than an end moves to the middle of those that it stands for."""
    if archive.living.size <= count:
        return archive.living
    positions, ends = archive.positions(archive.living), ends_among_living(archive) if count > 1 else []
    chosen, fixed = np.array(farthest_first(positions, ends, count)[0]), len(ends)
    for _ in range(CENTRING_ROUNDS):
        before = chosen.copy()
        chosen[fixed:] = _middles(positions, chosen)[fixed:]
        # Centring is local, so the point that would be missed least also moves to the widest hole.
        distances, owners = KDTree(positions[chosen]).query(positions, k=2)
        missed = np.where(np.arange(count) < fixed, np.inf, 0)
        np.maximum.at(missed, owners[:, 0], distances[:, 1])
        if missed.min() < distances[:, 0].max():
            chosen[missed.argmin()] = distances[:, 0].argmax()
        if np.array_equal(chosen, before):
            break
    return archive.living.take(chosen)


def _middles(positions: Array, chosen: Indices) -> Indices:
    """In the group that is nearest to each chosen point, the one whose farthest fellow is nearest."""
    owners = KDTree(positions[chosen]).query(positions)[1]
    order = np.argsort(owners, kind="stable")
    owners, positions, radii = owners[order], positions[order], np.zeros(order.size)
    for shift in range(1, np.bincount(owners).max()):
        offsets = positions[shift:] - positions[:-shift]
        squares = np.vecdot(offsets, offsets) * (owners[shift:] == owners[:-shift])
        for side in (radii[shift:], radii[:-shift]):
            np.maximum(side, squares, out=side)
    middles: Indices = order[np.lexsort((radii, owners))[owners.searchsorted(np.arange(chosen.size))]]
    return middles


def ends_among_living(archive: Archive) -> list[int]:
    """Their places among the living points."""
    return list(dict.fromkeys(np.searchsorted(archive.living, archive.ends()).tolist()))
