"""The best local optimum from many starts, for solves that have no earlier solution to follow."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from momp_engine.numerics.tolerances import SAME_OPTIMUM
from momp_engine.solving.goals import Goal, WeightedSum
from momp_engine.solving.interface import Afar, Method, Solution
from momp_engine.solving.methods import Methods
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Search

EFFORT = 2e6  # The most starts times the operations of one iteration. It never depends on the clock.
STARTS_AN_OPTIMUM = 10  # Those at rest and two of each random kind. Every further optimum asks for as many.
TIME_SHARE = 0.25  # Of what the deadline leaves, so that the solves that follow have time too.


def is_large(methods: Methods) -> bool:
    """Whether the effort allows fewer than three starts."""
    return methods.work > EFFORT / 3


def best_of_starts(search: Search, goal: Goal, hints: Iterable[Plan] = ()) -> Solution | None:
    """From the hints, from seeded starts until several agree, and plainly. A convex problem needs one start.

    Damped Newton steps go first from each start. Where the first robust method often fails too, the next
    takes its turn.
    """
    hints = list(hints)
    if search.direct or search.convex:
        if hints and not (
            search.direct or isinstance(goal, WeightedSum)
        ):  # It lies between the front's ends.
            hints = [Plan(np.mean([h.states for h in hints], 0), np.mean([h.inputs for h in hints], 0))]
        return search.descend(goal, hints[-1:], hints[-1] if hints else None)
    most, now = int(min(EFFORT / search.methods.work, 100)), time.monotonic()
    trial = _Trial(search, goal, until=now + TIME_SHARE * (search.deadline - now))
    if large := is_large(search.methods):  # It gets further starts only where the plain one fails.
        trial.note(search.plainly(goal) if isinstance(goal, WeightedSum) else _supported(search, goal, hints))
        most, hints = (0, []) if trial.optima else (3, hints)
    fewest, (first, *others) = min(most, max(4, most // 8), STARTS_AN_OPTIMUM), search.methods.robust
    # A large problem that has shown no plan may have none. The caller's elastic solve tells that sooner.
    patience = 1 if large and not hints else np.inf
    failures = trial.run(first, hints, fewest, most, min(patience, most // 5 + 2 if others else np.inf))
    if not (large or trial.has_had_its_time):
        trial.note(search.plainly(goal))
    # With few starts, two results are enough.
    settled = len(trial.optima) > 1 if most < 2 * fewest + 8 else trial.agreed and len(trial.optima) > 4
    for method in others if 5 * failures > len(trial.found) and not settled else ():
        trial.run(method, hints[:1], min(fewest, 4), max(2, most // 4), patience)
    return search.best(goal, trial.found)


def _supported(search: Search, goal: Goal, hints: list[Plan]) -> Solution | None:
    """The optimum that all hints lead to, if the plain formulation finds it too, by its tangent plane.

    A goal is convex in the quantities, so its optimum is global if it also minimises the sum that it is
    stationary for. From afar, the solvers find a sum's least many times sooner.
    """
    found = [*filter(None, (search.near(goal, plan) or search.from_afar(goal, plan) for plan in hints))]
    if (local := search.best(goal, found)) is None or local.weights is None:
        return None
    plane = WeightedSum(local.weights * goal.counted, goal.caps)
    if not (plane.weights.any() and (rival := search.plainly(plane)) and rival.converged):
        return None
    return local if np.ptp([search.value(goal, each) for each in (*found, rival)]) <= SAME_OPTIMUM else None


class _Trial:
    def __init__(self, search: Search, goal: Goal, until: float) -> None:
        self._search, self._goal, self._until = search, goal, until
        self.found: list[Solution] = []
        self.optima: list[float] = []  # The values of those that converged.

    @property
    def distinct(self) -> int:
        """The number of optima that differ, and at least 1."""
        return 1 + int((np.diff(sorted(self.optima)) > SAME_OPTIMUM).sum())

    @property
    def agreed(self) -> bool:
        return self.distinct == 1

    @property
    def has_had_its_time(self) -> bool:
        return bool(self.optima) and time.monotonic() > self._until

    def note(self, solution: Solution | None) -> bool:
        """Tells whether it converged."""
        if solution is not None:
            self.found.append(solution)
            self.optima += [self._search.value(self._goal, solution)] * solution.converged
        return bool(solution and solution.converged)

    def run(self, method: Method, hints: list[Plan], fewest: int, most: int, most_failures: float) -> int:
        """Returns the number of starts that did not converge."""
        failures, newton = 0, method is self._search.methods.robust[0]
        for count, plan in enumerate(self._starts(hints, most), start=1 - len(hints)):
            found = self._search.near(self._goal, Afar(plan)) if newton else None
            failures += not self.note(found or self._search.attempt(self._goal, plan, method))
            if failures >= most_failures or self.has_had_its_time:
                break
            if count >= (fewest if self.agreed else STARTS_AN_OPTIMUM * self.distinct):
                break
        return failures

    def _starts(self, hints: list[Plan], count: int) -> Iterator[Plan]:
        yield from hints
        yield from filter(None, map(self._search.seeded, range(count)))
