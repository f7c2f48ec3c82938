"""The best local optimum from many starts, for solves that have no earlier solution to follow."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from momp_engine.numerics.tolerances import SAME_OPTIMUM
from momp_engine.solving.goals import Goal
from momp_engine.solving.interface import Method, Solution
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Search

EFFORT = 2e6  # The most starts times the operations of one iteration. It never depends on the clock.
TIME_SHARE = 0.25  # Of what the deadline leaves, so that the solves that follow have time too.


def best_of_starts(search: Search, goal: Goal, hints: Iterable[Plan] = ()) -> Solution | None:
    """From the hints and then from seeded starts, until several agree.

    Where the first robust method often fails, the next takes its turn too.
    """
    most = int(np.clip(EFFORT / search.methods.program.work, 3, 100))
    fewest, hints, now = min(most, max(4, most // 8)), list(hints), time.monotonic()
    trial = _Trial(search, goal, until=now + TIME_SHARE * (search.deadline - now))
    first, *others = search.methods.robust
    failures = trial.run(first, hints, fewest, most, most // 5 + 2 if others else np.inf)
    # For a large problem, which gets few starts, two results are enough.
    settled = most < 2 * fewest + 8 and len(trial.optima) > 1
    for method in others if 5 * failures > len(trial.found) and not settled else ():
        trial.run(method, hints[:1], min(fewest, 4), max(2, most // 4), np.inf)
    return search.best(goal, trial.found)


class _Trial:
    def __init__(self, search: Search, goal: Goal, until: float) -> None:
        self._search, self._goal, self._until = search, goal, until
        self.found: list[Solution] = []
        self.optima: list[float] = []  # The values of those that converged.

    def run(self, method: Method, hints: list[Plan], fewest: int, most: int, most_failures: float) -> int:
        """Returns the number of starts that did not converge."""
        optima, failures = self.optima, 0
        for count, plan in enumerate(self._starts(hints, most), start=1 - len(hints)):
            solution = self._search.attempt(self._goal, plan, method)
            self.found += [solution] if solution else []
            if solution and solution.converged:
                optima.append(self._search.value(self._goal, solution))
            else:
                failures += 1
            if failures >= most_failures or (optima and time.monotonic() > self._until):
                break
            agreed = not optima or max(optima) - min(optima) <= SAME_OPTIMUM
            if agreed and count >= fewest:
                break
        return failures

    def _starts(self, hints: list[Plan], count: int) -> Iterator[Plan]:
        yield from hints
        yield from filter(None, map(self._search.seeded, range(count)))
