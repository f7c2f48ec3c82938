"""The part of objective space that no known point dominates, as boxes below local upper bounds.

A bound takes each coordinate from one point, its corner in that objective. New points split the boxes that
they lie in, by the rule of Klamroth, Lacour and Vanderpooten.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from momp_engine.arrays import Array, Indices
from momp_engine.fronts.pool import Pool

OPEN = -1  # In place of a corner: the box has no upper bound in this objective.
MOST_BOXES = 6_000  # With many objectives their number explodes. Those with least room are forgotten.
THINNEST = 1e-3  # The least slope of a diagonal, with objectives normalised.


@dataclass(frozen=True)
class Box:
    corners: list[int]
    centre: Array
    diagonal: Array  # 0 in the objectives where it is open.
    room: float  # From its centre to the nearest point or void, normalised.


class Boxes:
    """Follows a pool. A *void* is a box's centre near which solves have found nothing new."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.voids: list[Box] = []
        self._corners: Indices = np.full((1, pool.count), OPEN)
        self._uppers: Array = np.full((1, pool.count), np.inf)
        self._centres: Array = np.zeros((1, pool.count))
        self._room: Array = np.zeros(1)
        self._seen = 0
        self._losses, self._ranges = 0, pool.ranges  # When the room was last measured afresh.

    def largest(self) -> Box | None:
        """The box with most room."""
        self._catch_up()
        if not self._room.size:
            return None
        at = int(self._room.argmax())
        corners, ranges = self._corners[at], self.pool.ranges
        closed = corners != OPEN
        sides = np.where(closed, self._uppers[at] - self.pool.values[corners[closed]].min(axis=0), 0) / ranges
        diagonal = np.maximum(sides, THINNEST * (sides.max() or 1.0)) * closed * ranges
        return Box(corners[closed].tolist(), self._centres[at], diagonal, float(self._room[at]))

    def give_up(self, box: Box) -> None:
        self.voids.append(box)
        self._approach(box.centre)

    def void_centres(self) -> Array:
        return np.array([void.centre for void in self.voids]).reshape(-1, self.pool.count)

    def _catch_up(self) -> None:
        pool = self.pool
        for point in pool.living[pool.living >= self._seen].tolist():
            self._split(point)
        self._seen = len(pool.solutions)
        rescaled = np.abs(pool.ranges / self._ranges - 1).max() > 0.02
        if rescaled or pool.losses > self._losses + pool.living.size // 50:
            self._losses, self._ranges = pool.losses, pool.ranges
            self._room = self._room_at(self._centres)

    def _split(self, point: int) -> None:
        pool, own = self.pool, np.arange(self.pool.count)
        values = pool.values[point]
        hit = (values < self._uppers).all(axis=1)
        corners, uppers = self._corners[hit], self._uppers[hit]
        # The point can replace a corner only where it lies above the box's other corners.
        others = np.where((corners != OPEN)[:, :, None], pool.values[corners], -np.inf)
        others[:, own, own] = -np.inf
        # Below an objective's least value there is nothing to find.
        parents, sides = np.nonzero((values >= others.max(axis=1)) & (values > pool.ideal + pool.tolerances))
        corners, uppers, children = corners[parents], uppers[parents], np.arange(parents.size)
        corners[children, sides], uppers[children, sides] = point, values[sides]

        self._approach(values)
        self._retain(~hit)
        centres = self._centres_of(corners)
        self._corners = np.concatenate([self._corners, corners])
        self._uppers = np.concatenate([self._uppers, uppers])
        self._centres = np.concatenate([self._centres, centres])
        self._room = np.concatenate([self._room, self._room_at(centres)])
        if self._room.size > MOST_BOXES:
            self._retain(np.argsort(-self._room, kind="stable")[: MOST_BOXES * 3 // 4])

    def _centres_of(self, corners: Indices) -> Array:
        values = np.where((corners != OPEN)[:, :, None], self.pool.values[corners], np.nan)
        centres: Array = (np.fmin.reduce(values, axis=1) + np.fmax.reduce(values, axis=1)) / 2
        return centres

    def _retain(self, kept: Indices) -> None:
        self._corners, self._uppers = self._corners[kept], self._uppers[kept]
        self._centres, self._room = self._centres[kept], self._room[kept]

    def _approach(self, values: Array) -> None:
        offsets = (self._centres - values) / self.pool.ranges
        np.minimum(self._room, np.sqrt(np.vecdot(offsets, offsets)), out=self._room)

    def _room_at(self, centres: Array) -> Array:
        pool = self.pool
        known = pool.normalised(np.concatenate([pool.values[pool.living], self.void_centres()]))
        room: Array = cdist(pool.normalised(centres), known).min(axis=1)
        return room
