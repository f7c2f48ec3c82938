"""Three or more objectives: the rims, where only two of them have weight, and the strides beyond others."""

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from momp_engine.fronts.archive import Archive
from momp_engine.fronts.boxes import THINNEST
from momp_engine.fronts.holes import Hole, Links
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

    def traced(self) -> set[int]:
        """The points of those that are more than a point."""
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
        rooms = archive.between(one, other) / 2
        for at in np.argsort(-rooms)[: np.count_nonzero(rooms > least)].tolist():
            (first, second, *pair), direction = chords[at], np.zeros(archive.count)
            self._probed.add((first, second))
            direction[pair] = np.maximum(np.abs(one[at] - other[at]), THINNEST * rooms[at] * archive.ranges)[
                pair
            ]
            yield Hole([first, second], (one[at] + other[at]) / 2, direction, float(rooms[at]))

    def give_up(self, hole: Hole) -> None:
        """It would not have come again."""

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
        self._rims = rims

    def largest(self, least: float) -> Iterator[Hole]:
        """Between points the surface can be interpolated, and beyond them it cannot. So these go finer."""
        return super().largest(2 / 3 * least)

    def _around(self, points: Indices) -> Indices:
        traced = self._rims.traced()
        return self.archive.links(points[[point not in traced for point in points.tolist()]])

    def _centres_of(self, corners: Indices) -> Array:
        behind, last = self.archive.values[corners.T]
        # Below an objective's least value there is nothing to find, and a ray there has ties.
        centres: Array = np.maximum(2 * last - behind, 0.1 * last + 0.9 * self.archive.ideal)
        return centres
