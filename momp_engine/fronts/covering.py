"""Three or more objectives: points placed so that no part of the surface is far from one."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial import KDTree

from momp_engine.fronts.archive import Archive
from momp_engine.fronts.subproblems import Subproblems
from momp_engine.fronts.thinning import ends_among_living, farthest_first
from momp_engine.numerics import Array, Indices
from momp_engine.solving import Afar

# These are shares of the room that the survey has left.
LONGEST_CHORD = 3.0
OVERHANG = 0.45  # Except at a traced rim, the surface may go on beyond the points that are known.
GRAIN = 0.28
NEAR_ENOUGH = 0.1  # A known point this near to a place is taken as it is.

MOST_CHORDS = 30  # For each point that is wanted. With many objectives, a point has hundreds.
ROUNDS, SETTLING = 16, 5  # Of Lloyd's iteration. In the last ones no centre leaps.
STEP = 0.3  # Of the way to a weighted mean. The weights change so quickly that a whole step overshoots.


@dataclass(frozen=True)
class Mesh:
    """A stand-in for the surface: the living points, and then places along the chords between near ones."""

    positions: Array
    chords: Indices  # For each position, two points of the archive,
    shares: Array  # and the second one's share.

    @classmethod
    def of(cls, archive: Archive, rims: set[int], room: float, count: int) -> "Mesh":
        living, known = archive.living, archive.positions(archive.living)
        pairs = KDTree(known).query_pairs(LONGEST_CHORD * room, output_type="ndarray")
        pairs = pairs[:: 1 + len(pairs) // (MOST_CHORDS * count)]
        lengths = np.linalg.norm(known[pairs[:, 1]] - known[pairs[:, 0]], axis=1)
        order = lengths.argsort()  # The shortest chord through a place gives the best start.
        pairs, overhangs = pairs[order], OVERHANG * room * ~np.isin(living, [*rims])
        before, beyond = overhangs[pairs.T] / lengths[order]
        shares = np.stack(np.broadcast_arrays(0.5, 0.25, 0.75, -before, 1 + beyond), axis=1)[:, :, None]
        places = (known[pairs[:, :1]] * (1 - shares) + known[pairs[:, 1:]] * shares).reshape(
            -1, archive.count
        )
        # One place in each cell of a grid is enough. A sum with irrational weights tells the cells apart.
        cells = np.floor(places / (GRAIN * room)) @ np.exp(np.arange(archive.count) / 2)
        kept = np.unique(cells, return_index=True)[1]
        return cls(
            np.concatenate([known, places[kept]]),
            np.concatenate([np.stack([living, living], axis=1), living[pairs[kept // shares.shape[1]]]]),
            np.concatenate([np.zeros(living.size), shares.ravel()[kept].clip(0, 1)]),
        )


def cover(solves: Subproblems, rims: set[int], room: float, count: int) -> Indices:
    """At most so many points: those of the front that are nearest to the centres of its mesh."""
    archive = solves.archive
    if not room:
        return archive.living
    mesh = Mesh.of(archive, rims, room, count)
    centres = _centres(mesh.positions, ends_among_living(archive) if count > 1 else [], count)
    places = archive.ideal + centres * archive.ranges
    new = vq(centres, archive.positions(archive.living))[1] > NEAR_ENOUGH * room
    nearest = vq(centres, mesh.positions)[0][new]
    for place, (one, other), share in zip(
        places[new], mesh.chords[nearest].tolist(), mesh.shares[nearest].tolist(), strict=True
    ):
        goal, blend = solves.ray(place, archive.ranges), [(one, 1 - share), (other, share)]
        solves.keep(goal, solves.near(goal, blend) or solves.search.near(goal, Afar(solves.mean_plan(blend))))
    chosen: Indices = archive.living[vq(archive.normalised(places), archive.positions(archive.living))[0]]
    return np.unique(chosen)


def _centres(positions: Array, ends: list[int], count: int) -> Array:
    """Lloyd's iteration from the farthest points. A high power of the distances stands in for the largest."""
    centres, fixed = positions[farthest_first(positions, ends, count)[0]], len(ends)
    best, least, columns, count = centres, np.inf, positions.T.copy(), len(centres)
    for turn in range(ROUNDS if fixed < count < len(positions) else 0):
        owners, distances = vq(positions, centres, check_finite=False)
        if (widest := distances[hole := distances.argmax()]) < least:
            best, least = centres, widest
        pulls = np.square(np.square(np.square(distances / (widest or 1)))) + 1e-12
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
    return best
