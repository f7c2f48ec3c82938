"""Three or more objectives: the rims, where only two of them have weight, and the strides beyond others."""

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from momp_engine.fronts.archive import Archive
from momp_engine.fronts.boxes import THINNEST
from momp_engine.fronts.holes import SAME_HOLE, Hole, Links
from momp_engine.numerics import Array, Indices

Pair = tuple[int, int]


class Rims:
    """The holes along each pair's own front.

    Only points of the same rim take room away. Else one side of a narrow surface would hide the other.
    """

    def __init__(self, archive: Archive) -> None:
        self._archive, self._seen = archive, 0
        self._rims: dict[Pair, list[int]] = {pair: [] for pair in combinations(range(archive.count), 2)}
        self._probed: set[Pair] = set()
        self._voids: list[Array] = []  # The centres of chords across which a rim jumps.

    def traced(self) -> set[int]:
        """The points beyond which the surface does not go on. Among several branches it may anywhere."""
        if self._voids or self._archive.beaten:
            return set()
        self._catch_up()
        return {point for rim in self._rims.values() if rim[1:] for point in rim}

    def largest(self, least: float) -> Iterator[Hole]:
        """One round of those with more room than this. Each comes once."""
        self._catch_up()
        archive = self._archive
        chords = [
            (*ends, *pair)
            for pair, rim in self._rims.items()
            for ends in pairwise(rim)
            if ends not in self._probed
        ]
        listed = np.array(chords, dtype=np.intp).reshape(-1, 4)
        one, other = archive.values[listed[:, :2].T]
        centres, rooms = (one + other) / 2, archive.between(one, other) / 2
        if self._voids and chords:
            rooms[archive.nearest(centres, np.array(self._voids)) <= SAME_HOLE * rooms] = 0
        for at in np.argsort(-rooms)[: np.count_nonzero(rooms > least)].tolist():
            (first, second, *pair), direction = chords[at], np.zeros(archive.count)
            self._probed.add((first, second))
            direction[pair] = np.maximum(np.abs(one[at] - other[at]), THINNEST * rooms[at] * archive.ranges)[
                pair
            ]
            yield Hole([first, second], centres[at], direction, float(rooms[at]))

    def give_up(self, hole: Hole) -> None:
        self._voids.append(hole.centre)

    def _catch_up(self) -> None:
        archive = self._archive
        if self._seen == len(archive.solutions):
            return
        new = [(point, self._weighed(point)) for point in range(self._seen, len(archive.solutions))]
        living, ends, self._seen = (
            set(archive.living.tolist()),
            archive.ends().tolist(),
            len(archive.solutions),
        )
        for pair, rim in self._rims.items():
            joining = [point for point, weighed in new if weighed and weighed.issubset(pair)]
            self._rims[pair] = self._staircase(pair, np.array(sorted(living & {*rim, *ends, *joining})))

    def _weighed(self, point: int) -> set[int]:
        weighed = self._archive.weighed(self._archive.solutions[point])
        return {index for index, counts in enumerate(weighed) if counts}

    def _staircase(self, pair: Pair, points: Indices) -> list[int]:
        """In order, those that no other dominates in these two objectives."""
        first, second = self._archive.values[points].T[list(pair)]
        order = first.argsort()
        above = np.minimum.accumulate(np.concatenate([[np.inf], second[order[:-1]]]))
        return list(points[order[second[order] < above - self._archive.tolerances[pair[1]]]].tolist())


class Strides(Links):
    """One more step like that from a neighbour to a point. They reach edges that are no pair's front."""

    def __init__(self, archive: Archive, rims: Rims) -> None:
        super().__init__(archive)
        self._rims, self._held_back = rims, set[int]()

    def largest(self, least: float) -> Iterator[Hole]:
        """Between points the surface can be interpolated, and beyond them it cannot. So these go finer."""
        return super().largest(2 / 3 * least)

    def _around(self, points: Indices) -> Indices:
        waiting, living = self._held_back.union(points.tolist()), self.archive.living
        self._held_back = waiting & self._rims.traced()
        return self.archive.links(living[np.isin(living, [*waiting - self._held_back])])

    def _centres_of(self, corners: Indices) -> Array:
        behind, last = self.archive.values[corners.T]
        # Below an objective's least value there is nothing to find, and a ray there has ties.
        centres: Array = np.maximum(2 * last - behind, 0.1 * last + 0.9 * self.archive.ideal)
        return centres
