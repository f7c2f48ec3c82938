"""Two objectives: points at equal distances along each connected piece of the front."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from momp_engine.fronts.refinement import Refinement
from momp_engine.fronts.subproblems import Subproblems, alone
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
    found = [point for point in _points_at(refinement.solves, polyline, places, spacing) if point is not None]
    points = np.intersect1d(found, archive.living).astype(np.intp)
    if points.size < len(places):
        return Placement(points, spacing, even=False)
    # The new points show how far the polyline was from the front.
    widest = spacing * (1 + MISSED)
    return Placement(
        points, spacing, bool(Polyline.of(refinement).largest_gap(archive.values[points]) <= widest)
    )


def _places(pieces: list[tuple[float, float]], count: int) -> tuple[Array, float]:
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
    return np.concatenate(places), -widest[0][0]


def _points_at(
    solves: Subproblems, polyline: Polyline, places: Array, spacing: float
) -> Iterator[int | None]:
    """The point of the front across from each place on the polyline, or None if the front is not there."""
    archive, arcs, ranges = solves.archive, polyline.arcs, solves.archive.ranges
    lines = np.minimum(arcs.searchsorted(places, side="right"), arcs.size - 1) - 1
    lengths, chords = np.diff(arcs)[lines], np.diff(polyline.values, axis=0)[lines]
    shares = (places - arcs[lines]) / lengths
    known = polyline.empty[lines] | (np.minimum(shares, 1 - shares) * lengths <= NEAR_ENOUGH * spacing)
    targets, tangents = polyline.values[lines] + shares[:, None] * chords, chords / ranges / lengths[:, None]
    normals, along = np.maximum(np.abs(tangents[:, ::-1]), 0.02) * ranges, tangents / ranges
    ends, leeway = list(pairwise(polyline.points.tolist())), MISSED * spacing + 0.02 * lengths
    for at, (line, share) in enumerate(zip(lines.tolist(), shares.tolist(), strict=True)):
        left, right = ends[line]
        nearer = left if share < 0.5 else right
        if known[at]:
            yield nearer
            continue
        goal = solves.ray(targets[at], normals[at])
        found = solves.near(goal, [(left, 1 - share), (right, share)])
        point = solves.keep(goal, found or solves.insist(goal, alone(nearer)))  # They may be on two branches.
        across = point is not None and abs(along[at].dot(archive.values[point] - targets[at])) <= leeway[at]
        yield point if across else None
