"""Three or more objectives: points placed so that no part of the surface is far from one."""

from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial import KDTree

from momp_engine.fronts.archive import Archive
from momp_engine.fronts.subproblems import Subproblems
from momp_engine.fronts.thinning import centrings
from momp_engine.numerics import Array, Indices
from momp_engine.solving import Afar

# These are shares of the room that the survey has left.
LONGEST_CHORD = 3.0
OVERHANG = 0.45  # Except at a traced rim, the surface may go on beyond the points that are known.
GRAIN = 0.28
NEAR_ENOUGH = 0.1  # A known point this near to a place is taken as it is.

MOST_CHORDS = 30  # For each point that is wanted. With many objectives, a point has hundreds.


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
    centres = min(centrings(archive, mesh.positions, count), key=itemgetter(1))[0]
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
