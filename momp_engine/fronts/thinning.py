"""Chooses a few of many points so that none of the many is far from a chosen one."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from momp_engine.fronts.archive import Archive
from momp_engine.numerics import Array, Indices

CENTRING_ROUNDS = 4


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
    chosen, radius = farthest_first(archive.positions(archive.living), _ends(archive), count)
    return archive.living[chosen], radius


def thinned(archive: Archive, count: int) -> Indices:
    """The same, but each point other than an end moves to the middle of those that it stands for."""
    if archive.living.size <= count:
        return archive.living
    positions, ends = archive.positions(archive.living), _ends(archive) if count > 1 else []
    chosen, _ = farthest_first(positions, ends, count)
    for _ in range(CENTRING_ROUNDS):
        owners = KDTree(positions[chosen]).query(positions)[1]
        before = chosen.copy()
        for place in range(len(ends), count):
            group = np.flatnonzero(owners == place)
            chosen[place] = int(group[cdist(positions[group], positions[group]).max(axis=1).argmin()])
        if chosen == before:
            break
    return archive.living[chosen]


def _ends(archive: Archive) -> list[int]:
    """Their places among the living points."""
    return list(dict.fromkeys(np.searchsorted(archive.living, archive.ends()).tolist()))
