"""Places where the front may have more points, each with its distance from the known ones."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from momp_engine.fronts.archive import Archive
from momp_engine.numerics import Array, Indices, Mask

OPEN = -1  # In place of a corner.
MOST_HOLES = 6_000  # With many objectives their number explodes. Those with least room are forgotten.
SAME_HOLE = 0.25  # Of the room.


@dataclass(frozen=True)
class Hole:
    corners: list[int]  # The points around it.
    centre: Array
    direction: Array  # Of the ray to probe it with.
    room: float  # From its centre to the nearest point, normalised.


class Holes(ABC):
    """Follows an archive. A *void* is a hole in which solves have found nothing, so it has no room left."""

    def __init__(self, archive: Archive, corners: int) -> None:
        self.archive, self.same_hole = archive, SAME_HOLE
        self.voids: list[Hole] = []
        self._corners: Indices = np.empty((0, corners), dtype=np.intp)
        self._centres: Array = np.empty((0, archive.count))
        self._room: Array = np.empty(0)
        self._seen = 0
        self._measured = archive.losses, archive.ideal, archive.ranges

    def largest(self) -> Hole | None:
        self._catch_up()
        if not self._room.size:
            return None
        at = int(self._room.argmax())
        corners = self._corners[at]
        room = float(self._room[at])
        return Hole(corners[corners != OPEN].tolist(), self._centres[at], self._direction(corners), room)

    def give_up(self, hole: Hole) -> None:
        self.voids.append(hole)
        self._room[self.archive.between(self._centres, hole.centre) <= self.same_hole * self._room] = 0

    def is_void(self, centres: Array, room: Array) -> Mask:
        voids = np.array([void.centre for void in self.voids]).reshape(-1, self.archive.count)
        distances = cdist(self.archive.normalised(centres), self.archive.normalised(voids))
        void: Mask = distances.min(axis=1, initial=np.inf) <= self.same_hole * room
        return void

    @abstractmethod
    def _around(self, point: int) -> Indices:
        """The corners of the holes that a new point opens."""

    def _centres_of(self, corners: Indices) -> Array:
        values = np.where((corners != OPEN)[:, :, None], self.archive.values[corners], np.nan)
        centres: Array = (np.fmin.reduce(values, axis=1) + np.fmax.reduce(values, axis=1)) / 2
        return centres

    def _direction(self, corners: Indices) -> Array:
        return self.archive.ranges

    def _catch_up(self) -> None:
        archive = self.archive
        for point in archive.living[archive.living >= self._seen].tolist():
            np.minimum(self._room, archive.between(self._centres, archive.values[point]), out=self._room)
            self._append(self._around(point))
        self._seen = len(archive.solutions)
        losses, ideal, ranges = self._measured
        moved = (np.abs(archive.ranges - ranges) + np.abs(archive.ideal - ideal) > 0.02 * ranges).any()
        if moved or archive.losses > losses + archive.living.size // 50:
            self._measured = archive.losses, archive.ideal, archive.ranges
            self._room = self._room_of(self._corners, self._centres)

    def _append(self, corners: Indices) -> None:
        centres = self._centres_of(corners)
        self._corners = np.concatenate([self._corners, corners])
        self._centres = np.concatenate([self._centres, centres])
        self._room = np.concatenate([self._room, self._room_of(corners, centres)])
        if self._room.size > MOST_HOLES:
            self._retain(np.argsort(-self._room, kind="stable")[: MOST_HOLES * 3 // 4])

    def _retain(self, kept: Indices | Mask) -> None:
        self._corners, self._centres, self._room = self._corners[kept], self._centres[kept], self._room[kept]

    def _room_of(self, corners: Indices, centres: Array) -> Array:
        archive = self.archive
        room: Array = cdist(archive.normalised(centres), archive.positions(archive.living)).min(axis=1)
        return room * ~self.is_void(centres, room) if self.voids else room


class Links(Holes):
    """The holes midway between neighbours. Unlike most boxes of many objectives, they lie on the front."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, corners=2)

    def _around(self, point: int) -> Indices:
        neighbours = self.archive.neighbours(point)
        return np.stack([neighbours, np.full(neighbours.size, point)], axis=1)


class Strides(Links):
    """One more step like that from a neighbour to a point. They reach rims whose boxes are very thin."""

    def _centres_of(self, corners: Indices) -> Array:
        centres: Array = 2 * self.archive.values[corners[:, 1]] - self.archive.values[corners[:, 0]]
        return centres
