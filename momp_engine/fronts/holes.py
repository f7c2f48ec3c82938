"""Places where the front may have more points, each with its distance from the known ones."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from momp_engine.fronts.archive import Archive
from momp_engine.numerics import Array, Indices, Mask

OPEN = -1  # In place of a corner.
MOST_HOLES = 6_000  # With many objectives their number explodes. Those with least room are forgotten.
AT_ONCE = 64  # The most points whose holes are opened together. It bounds the tables of distances.
SAME_HOLE = 0.25  # Of the room.
ROUND = 0.7  # Of the largest room. Below it, the holes that a round has opened may be the larger ones.


@dataclass(frozen=True)
class Hole:
    corners: list[int]  # The points around it.
    centre: Array
    direction: Array  # Of the ray to probe it with.
    room: float  # From its centre to the nearest point, normalised.


class Holes(ABC):
    """Follows an archive. A *void* is a hole in which solves have found nothing, so it has no room left."""

    probed_once: ClassVar[bool] = False

    def __init__(self, archive: Archive, corners: int) -> None:
        self.archive, self.same_hole = archive, SAME_HOLE
        self._corners: Indices = np.empty((0, corners), dtype=np.intp)
        self._centres: Array = np.empty((0, archive.count))
        self._room: Array = np.empty(0)
        self._voids: list[Array] = []  # Their centres.
        self._points_seen = self._voids_seen = 0
        self._measured = archive.losses, archive.ideal, archive.ranges

    def largest(self, least: float) -> Iterator[Hole]:
        """One round of those with more room than this. Points that are found meanwhile take room away, but
        the holes that they open wait for the next round, which finds them all at once."""
        self._catch_up()
        archive, least = self.archive, max(least, ROUND * self._room.max(initial=0))
        listed = np.flatnonzero(self._room > least)
        if not listed.size:
            return
        corners, centres, room = self._corners[listed], self._centres[listed], self._room[listed]
        directions = self._directions(corners)
        while room[at := room.argmax()] > least:
            around = [corner for corner in corners[at].tolist() if corner != OPEN]
            points, voids = len(archive.values), len(self._voids)
            if self.probed_once:
                self._room[listed[at]] = 0
            yield Hole(around, centres[at], directions[at], float(room[at]))
            room[at] = 0
            if len(self._voids) > voids:
                room[archive.between(centres, centres[at]) <= self.same_hole * room] = 0
            for point in range(points, len(archive.values)):
                np.minimum(room, archive.between(centres, archive.values[point]), out=room)

    def give_up(self, hole: Hole) -> None:
        self._voids.append(hole.centre)

    def is_void(self, centres: Array, room: Array, since: int = 0) -> Mask:
        if not (voids := self._voids[since:]):
            return np.zeros(room.size, dtype=bool)
        return self.archive.nearest(centres, np.array(voids)) <= self.same_hole * room

    @abstractmethod
    def _around(self, points: Indices) -> Indices:
        """The corners of the holes that new points open."""

    def _centres_of(self, corners: Indices) -> Array:
        values = np.where((corners != OPEN)[:, :, None], self.archive.values[corners], np.nan)
        centres: Array = (np.fmin.reduce(values, axis=1) + np.fmax.reduce(values, axis=1)) / 2
        return centres

    def _directions(self, corners: Indices) -> Array:
        return np.tile(self.archive.ranges, (len(corners), 1))

    def _catch_up(self) -> None:
        archive = self.archive
        self._room[self.is_void(self._centres, self._room, since=self._voids_seen)] = 0
        new = archive.living[archive.living >= self._points_seen]
        self._points_seen, self._voids_seen = len(archive.values), len(self._voids)
        for first in range(0, new.size, AT_ONCE):
            points = new[first : first + AT_ONCE]
            np.minimum(self._room, archive.nearest(self._centres, archive.values[points]), out=self._room)
            self._append(self._around(points))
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

    def _retain(self, kept: Indices) -> None:
        self._corners, self._centres, self._room = self._corners[kept], self._centres[kept], self._room[kept]

    def _room_of(self, corners: Indices, centres: Array) -> Array:
        room = self.archive.nearest(centres, self.archive.values[self.archive.living])
        room[self.is_void(centres, room)] = 0
        return room


class Links(Holes):
    """The holes midway between neighbours. Unlike most boxes of many objectives, they lie on the front."""

    probed_once = (
        True  # A point splits its box. It leaves a link as it was, and another probe would repeat it.
    )

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, corners=2)

    def _around(self, points: Indices) -> Indices:
        return self.archive.links(points)
