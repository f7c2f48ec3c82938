"""Two objectives: points at equal distances along each connected piece of the front."""

import heapq
from dataclasses import dataclass

import numpy as np

from momp_engine.fronts.refinement import Refinement
from momp_engine.fronts.subproblems import alone
from momp_engine.fronts.thinning import thinned
from momp_engine.numerics import Array, Indices, Mask

# These are shares of the spacing.
NEAR_ENOUGH = 0.02  # A known point this near to a place is taken as it is.
MISSED = 0.08


@dataclass(frozen=True)
class Polyline:
    """The living points in order, joined by straight lines."""

    points: Indices
    values: Array
    arcs: Array  # The normalised length up to each point.
    empty: Mask  # For each line: the front has a break there.

    @classmethod
    def of(cls, refinement: Refinement) -> "Polyline":
        archive = refinement.archive
        points = archive.living[np.argsort(archive.values[archive.living, 0])]
        values = archive.values[points]
        lengths = archive.between(values[1:], values[:-1])
        empty = refinement.boxes.is_void((values[1:] + values[:-1]) / 2, lengths / 2)
        return cls(points, values, np.append(0, np.cumsum(lengths)), empty)

    def pieces(self) -> list[tuple[float, float]]:
        """Where each begins and ends."""
        breaks = np.flatnonzero(self.empty)
        starts, ends = self.arcs[np.append(0, breaks + 1)], self.arcs[np.append(breaks, -1)]
        return list(zip(starts.tolist(), ends.tolist(), strict=True))

    def largest_gap(self, values: Array) -> float:
        """The longest stretch of front without one of these points, leaving out the breaks."""
        solid = np.append(0, np.cumsum(np.diff(self.arcs) * ~self.empty))
        marks = np.interp(np.sort(values[:, 0]), self.values[:, 0], solid)
        return float(np.diff(marks, prepend=0, append=solid[-1]).max())


@dataclass(frozen=True)
class Placement:
    points: Indices
    spacing: float
    even: bool  # Every point is where it was meant to be.


def place_evenly(refinement: Refinement, count: int) -> Placement:
    polyline, archive = Polyline.of(refinement), refinement.archive
    pieces = polyline.pieces()
    if count < 2 * len(pieces) or polyline.empty.all():
        return Placement(thinned(archive, count), np.inf, even=True)
    places, spacing = _places(pieces, count)
    found = [
        point for place in places if (point := _point_at(refinement, polyline, place, spacing)) is not None
    ]
    points = np.intersect1d(found, archive.living).astype(np.intp)
    if points.size < len(places):
        return Placement(points, spacing, even=False)
    # The new points show how far the polyline was from the front.
    widest = spacing * (1 + MISSED)
    return Placement(
        points, spacing, bool(Polyline.of(refinement).largest_gap(archive.values[points]) <= widest)
    )


def _places(pieces: list[tuple[float, float]], count: int) -> tuple[list[float], float]:
    """Both ends of each piece, and every further point for the piece whose spacing is widest."""
    shares = [1 if end == start else 2 for start, end in pieces]
    widest = [(start - end, index) for index, (start, end) in enumerate(pieces)]
    heapq.heapify(widest)
    for _ in range(count - sum(shares)):
        index = widest[0][1]
        start, end = pieces[index]
        heapq.heapreplace(widest, ((start - end) / shares[index], index))
        shares[index] += 1
    places = [np.linspace(*piece, share) for piece, share in zip(pieces, shares, strict=True)]
    return np.concatenate(places).tolist(), -widest[0][0]


def _point_at(refinement: Refinement, polyline: Polyline, place: float, spacing: float) -> int | None:
    """The point of the front across from this place on the polyline, or None if the front is not there."""
    solves, archive, arcs = refinement.solves, refinement.archive, polyline.arcs
    line = min(int(arcs.searchsorted(place, side="right")), arcs.size - 1) - 1
    left, right = int(polyline.points[line]), int(polyline.points[line + 1])
    length = float(arcs[line + 1] - arcs[line])
    share = (place - float(arcs[line])) / length
    nearer = left if share < 0.5 else right
    if polyline.empty[line] or min(share, 1 - share) * length <= NEAR_ENOUGH * spacing:
        return nearer
    chord = archive.values[right] - archive.values[left]
    target = archive.values[left] + share * chord
    normal = np.abs(chord / archive.ranges)[::-1] / length
    goal = solves.ray(target, np.maximum(normal, 0.02) * archive.ranges)
    found = solves.near(goal, [(left, 1 - share), (right, share)])
    point = solves.keep(goal, found or solves.insist(goal, alone(nearer)))  # They may be on two branches.
    if point is None:
        return None
    along = (archive.values[point] - target) / archive.ranges @ (chord / archive.ranges) / length
    return point if abs(along) <= MISSED * spacing + 0.02 * length else None
