"""The global part of the search: seeded starts, as many as the evidence of several local optima calls for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, cycle

import numpy as np

from momp_engine.fronts.continuation import Continuation
from momp_engine.fronts.refinement import Refinement
from momp_engine.fronts.subproblems import Aim
from momp_engine.fronts.thinning import spread
from momp_engine.numerics.tolerances import OTHER_BRANCH
from momp_engine.solving.plans import Plan

GOLDEN = (5**0.5 - 1) / 2
SEEDS = range(3, 190)  # From the first one that switches between the bounds: least like the ends' own start.
PROMISING = 0.1  # Of the range. An optimum that is poorer by less may win somewhere else.

# Further starts that each finding earns. A solve that fails is made up for.
FOR_BETTER_PLAN = 6
FOR_NEW_OPTIMUM = 4
FOR_SIGN = 4  # Of another branch, seen while tracing the front.
FOR_CLOSE_RIVAL = 3
FOR_POORER_PLAN = 0.7
FOR_FAILURE = 1
FAILURE_COST = 4  # Against the most starts: a solve that fails takes the time of several.


@dataclass
class _Record:
    """What the starts at one end have given."""

    values: list[float] = field(default_factory=list)
    starts: int = 0

    def note(self, value: float | None) -> None:
        self.starts += 1
        self.values += [] if value is None else [value]

    @property
    def hopeless(self) -> bool:
        return self.starts >= 4 * (1 + len(self.values))

    def is_news(self, apart: float) -> bool:
        """Whether the latest value has not been seen before."""
        return all(abs(value - self.values[-1]) > apart for value in self.values[:-1])

    def optima(self, apart: float) -> int:
        return 1 + int((np.diff(np.sort(self.values)) > apart).sum())


class Multistart:
    """Starts that agree with the archive soon use up the budget. Each one that disagrees adds to it.

    `starts` is the least budget. With 0 there are none, whatever the evidence.
    """

    def __init__(self, refinement: Refinement, continuation: Continuation, starts: int) -> None:
        self.refinement, self.solves, self.archive, self._continuation = (
            refinement,
            refinement.solves,
            refinement.archive,
            continuation,
        )
        size = self.solves.search.size  # A small program can afford more.
        self._wanted, self._spent, self.discoveries = starts > 0, 0, 0
        self._earned = float(max(starts, min(12, 600 // size)))
        self._most = max(starts, int(np.clip(1e5 / size, 40, 400)))
        self._most_at_end = self._most // 4
        self._records = [_Record() for _ in range(self.archive.count)]
        # The kinds of seeded starts take turns, and so do the goals. Each goal must see every kind.
        self._seeds = {end: cycle(SEEDS) for end in (None, *range(self.archive.count))}
        self._goals, self._random = self._stations(), np.random.default_rng(0)

    @property
    def rugged(self) -> bool:
        """Whether some goal has had two local optima."""
        return self.discoveries > 0

    @property
    def fraction(self) -> float:
        """Of the budget as it stands."""
        # The first step, from end to end, is too long for Newton on most plants.
        signs = len(self.refinement.breaks) + self.archive.losses + max(0, self.refinement.leaps - 1)
        budget = min(self._earned + FOR_SIGN * min(signs, 10), self._most) if self._wanted else 0
        return min(1.0, self._spent / budget) if budget > 0 else 1.0

    def improve(self) -> bool:
        """Tries starts until one finds a better plan than the archive has, or the budget is used up."""
        while station := next(self._goals) if self.fraction < 1 else self._unsure_end():
            if self._try(*station):
                self._discover()
                self._earned = max(self._earned + FOR_BETTER_PLAN, 2 * self._spent)
                return True
        return False

    def _try(self, goal: Aim, end: int | None) -> bool:
        solves, archive = self.solves, self.archive
        heights = solves.heights(goal, archive.values[archive.living])
        start = self._start(int(archive.living[heights.argmin()]), end)
        found = None if start is None else solves.cold(goal, start)
        self._spent += 1
        if end is not None:
            self._records[end].note(float(found.values[end]) if found else None)
        if found is None:
            self._earned, self._most = self._earned + FOR_FAILURE, self._most - (FAILURE_COST - 1)
            return False
        excess = solves.height(goal, found) - float(heights.min())
        kept = solves.keep(goal, found) is not None
        if excess <= OTHER_BRANCH:
            return kept and excess < -OTHER_BRANCH
        self._earned += FOR_CLOSE_RIVAL if end is None and excess < PROMISING else FOR_POORER_PLAN
        if not self.rugged or (
            end is not None and self._records[end].is_news(OTHER_BRANCH * archive.ranges[end])
        ):
            self._discover()
        return excess < PROMISING and self._continuation.follow(found)

    def _unsure_end(self) -> tuple[Aim, int] | None:
        """An end with many optima goes on until it has had many more starts than optima."""
        for end, record in enumerate(self._records):
            optima = record.optima(OTHER_BRANCH * self.archive.ranges[end])
            if not record.hopeless and record.starts < min(4 * optima**2 - 8, self._most_at_end):
                return self.solves.least(end), end
        return None

    def _start(self, best: int, end: int | None) -> Plan | None:
        """Seeded, or among many optima as often a variation of the best plan so far."""
        search, random = self.solves.search, self._random
        if self.discoveries < 2 or random.random() < 0.5:
            return search.seeded(next(self._seeds[end]))
        plan = self.archive.solutions[best].plan
        horizon, inputs = plan.inputs.shape
        if horizon > 2 and (inputs == 1 or random.random() < 0.5):
            return _retimed(plan, random)
        seeded = search.seeded(next(self._seeds[end]))
        return seeded and _crossed(plan, seeded, random)

    def _discover(self) -> None:
        """The more optima there are, the smaller the best one's basin is likely to be."""
        self.discoveries += 1
        self._earned += FOR_NEW_OPTIMUM * (1 + self.discoveries)

    def _stations(self) -> Iterator[tuple[Aim, int | None]]:
        """In turn: an end with its number, a place somewhere on the front, and a break."""
        solves, archive = self.solves, self.archive
        for turn in count():
            # The first objective is the stabilising one, and the least likely to have several optima.
            end = (-1 - turn) % archive.count
            if not self._records[end].hopeless:
                yield solves.least(end), end
            places = spread(archive, 32)[0] if archive.living.size > 32 else archive.living
            point = places[
                np.argsort(archive.values[places, 0])[int((0.6 + turn * GOLDEN) % 1 * places.size)]
            ]
            yield solves.ray(archive.values[point], archive.ranges), None
            if breaks := sorted(self.refinement.breaks, key=lambda hole: -hole.room)[:12]:
                hole = breaks[turn % len(breaks)]
                yield solves.ray(hole.centre, hole.direction), None


def _retimed(plan: Plan, random: np.random.Generator) -> Plan:
    """One stage moves to another place. Local optima often do the same thing at another time."""
    horizon = len(plan.inputs)
    source, target = random.choice(horizon, 2, replace=False)
    order = np.insert(np.delete(np.arange(horizon), source), target, source)
    return Plan(plan.states[np.append(0, order + 1)], plan.inputs[order])


def _crossed(plan: Plan, other: Plan, random: np.random.Generator) -> Plan:
    """One input takes its values from the other plan."""
    inputs, which = plan.inputs.copy(), random.integers(plan.inputs.shape[1])
    inputs[:, which] = other.inputs[:, which]
    return Plan(plan.states, inputs)
