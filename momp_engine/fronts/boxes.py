"""The part of objective space that no known point dominates, as boxes below local upper bounds.

A bound takes each coordinate from one point, its corner in that objective, or is open there. A new point
splits the boxes that it lies in, by the rule of Klamroth, Lacour and Vanderpooten.
"""

import numpy as np

from momp_engine.fronts.archive import Archive
from momp_engine.fronts.holes import OPEN, Holes
from momp_engine.numerics import Array, Indices

THINNEST = 1e-3  # The least slope of a diagonal, with objectives normalised.


class Boxes(Holes):
    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, corners=archive.count)
        self._objectives = np.arange(archive.count)

    def upper_of_largest(self) -> Array:
        return self._uppers(self._corners[self._room.argmax()])

    def _around(self, points: Indices) -> Indices:
        own, values = self._objectives, self.archive.values
        # The last row of each stands for `OPEN`.
        above, below = (np.vstack([values, np.full(own.size, far)]) for far in (np.inf, -np.inf))
        known, diagonal = len(self._corners), np.diag(np.full(own.size, -np.inf))
        corners = self._corners if known else np.full((1, own.size), OPEN)
        uppers = above[corners, own].T.copy()
        for point in points.tolist():
            (hit,) = (uppers > values[point, :, None]).all(axis=0).nonzero()
            split, uppers[0, hit] = corners.take(hit, axis=0), -np.inf
            # The point can replace a corner only where it lies above the box's other corners.
            parents, sides = (values[point] >= (below.take(split, axis=0) + diagonal).max(axis=1)).nonzero()
            children = split.take(parents, axis=0)
            children[np.arange(parents.size), sides] = point
            corners = np.concatenate([corners, children])
            uppers = np.concatenate([uppers, above[children, own].T], axis=1)
        whole = np.flatnonzero(uppers[0] > -np.inf)
        self._retain(whole[whole < known])
        return corners[whole[whole >= known]]

    def _directions(self, corners: Indices) -> Array:
        """The diagonals, which leave out the objectives where a box is open."""
        closed, ranges = corners != OPEN, self.archive.ranges
        lower = np.where(closed[:, :, None], self.archive.values[corners], np.inf).min(axis=1)
        sides = np.where(closed, self._uppers(corners) - lower, 0) / ranges
        longest = sides.max(axis=1, keepdims=True)
        diagonals: Array = np.maximum(sides, THINNEST * np.where(longest, longest, 1)) * closed * ranges
        return diagonals

    def _room_of(self, corners: Indices, centres: Array) -> Array:
        """Below an objective's least value there is nothing to find."""
        reachable = (self._uppers(corners) > self.archive.ideal + self.archive.tolerances).all(axis=1)
        room: Array = super()._room_of(corners, centres) * reachable
        return room

    def _uppers(self, corners: Indices) -> Array:
        return np.where(corners == OPEN, np.inf, self.archive.values[corners, self._objectives])
