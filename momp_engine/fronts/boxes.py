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

    def _around(self, point: int) -> Indices:
        values, own = self.archive.values[point], self._objectives
        if self._corners.size:
            hit = (values < self._uppers(self._corners)).all(axis=1)
            split = self._corners[hit]
            self._retain(~hit)
        else:
            split = np.full((1, own.size), OPEN)
        # The point can replace a corner only where it lies above the box's other corners.
        others = np.where((split != OPEN)[:, :, None], self.archive.values[split], -np.inf)
        others[:, own, own] = -np.inf
        parents, sides = np.nonzero(values >= others.max(axis=1))
        children: Indices = split[parents]
        children[np.arange(parents.size), sides] = point
        return children

    def _direction(self, corners: Indices) -> Array:
        """The diagonal, which leaves out the objectives where the box is open."""
        closed, ranges = corners != OPEN, self.archive.ranges
        lower = self.archive.values[corners[closed]].min(axis=0)
        sides = np.where(closed, self._uppers(corners) - lower, 0) / ranges
        diagonal: Array = np.maximum(sides, THINNEST * (sides.max() or 1.0)) * closed * ranges
        return diagonal

    def _room_of(self, corners: Indices, centres: Array) -> Array:
        """Below an objective's least value there is nothing to find."""
        reachable = (self._uppers(corners) > self.archive.ideal + self.archive.tolerances).all(axis=1)
        room: Array = super()._room_of(corners, centres) * reachable
        return room

    def _uppers(self, corners: Indices) -> Array:
        return np.where(corners == OPEN, np.inf, self.archive.values[corners, self._objectives])
