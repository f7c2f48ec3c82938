"""The plans that a step may choose from: admissible, and within the bounds imposed so far."""

import math
from collections.abc import Iterator

import numpy as np

from momp_engine.control.warm import WarmStarts
from momp_engine.solving.goals import Goal, WeightedSum
from momp_engine.solving.plans import PREDICTED, Checked
from momp_engine.solving.search import Search, Solution
from momp_engine.solving.solver import Departure, Method, Start
from momp_engine.solving.transcription import Iterate

NO_ROOM = 1e-10  # Of scale. A bound this near its quantity's least value leaves nothing to choose.


class Unsolved(Exception):
    """No solver gave a verified plan."""


class Allowed:
    """Bounds are imposed one at a time, each after minimising its quantity under the earlier ones.

    So every solve has an interior, a bound that cannot be met is found without an infeasible solve, and an
    allowed set that has shrunk to a point is recognised.
    """

    def __init__(
        self, search: Search, comparison: Checked | None = None, warm: dict[str, Iterate] | None = None
    ) -> None:
        """With `warm` starts, solves are local. With None, each one explores from many seeded starts."""
        self.search, self.situation = search, search.situation
        self.count = len(search.model.objectives)
        self.caps = np.full(self.situation.scales.size, np.inf)
        self.only: Solution | None = None  # The one plan that is left.
        self.warm = WarmStarts(search.solver.program, search.situation, warm or {})
        self.incomplete = False  # A solve did not converge, and the best plan known stood in.
        self._explore, self._tight = warm is None, False
        self.start = comparison.plan if comparison and comparison.finite else None  # For fatrop and IPOPT.
        # From a state that is off by less than the tolerance it could seem better than the true optimum.
        usable = comparison and comparison.admissible and comparison.defect <= PREDICTED
        self.comparison = Solution(comparison) if comparison and usable else None
        self._solved: list[Solution] = []
        self._ends: dict[int, Solution] = {}

    def restrict(self, index: int, level: float) -> float:
        """Bounds a quantity by `level`, or by its least value if that is higher. Returns the bound."""
        if (
            index == self.count
            and level <= self.situation.tolerances[index]
            and self._keep_soft_constraints()
        ):
            return 0.0
        end, tolerance = self.end(index), self.situation.tolerances[index]
        least = float(end.values[index])
        if index == self.count and max(level, least) <= tolerance:
            self.caps[index] = 0.0
            return 0.0
        cap = bound = least if least > level + tolerance else level
        if self.only is None and least > level - NO_ROOM * self.situation.scales[index]:
            self._tight, self.only = end.converged, end if end.unique else None
            cap = max(least, bound + tolerance / 2)  # Leaves an interior where several plans tie.
        self.caps[index] = min(self.caps[index], cap)
        return bound

    def end(self, index: int) -> Solution:
        """An allowed plan with the least value of this quantity."""
        if self.only is not None:
            return self.only
        end = self._ends.get(index)
        if end is None or not self._allows(end):
            goal = self._least(index)
            end = self._ends[index] = self.minimise(goal, self._slot(index, goal))
        return end

    def efficient_end(self, index: int) -> Solution:
        return self.search.efficient(self._least(index), self.end(index))

    def minimise(self, goal: Goal, slot: str) -> Solution:
        """`slot` names the subproblem, so that it starts from its own solution of the step before."""
        search = self.search
        known = [
            solution for solution in (*self._solved, self.comparison) if solution and self._allows(solution)
        ]
        best = search.best(goal, known)
        if self._explore:
            plans = [self.start, *(solution.checked.plan for solution in known[-3:])]
            found = search.explore(goal, filter(None, plans))
            found = best if found and best and search.better(goal, best, found) else found
        else:
            found = search.descend(goal, self._starts(goal, slot, best), self.start, best)
        if found is None:
            if best is None or not self._solved:
                raise Unsolved
            self.incomplete |= not self._tight
            return Solution(best.checked, converged=self._tight)
        self._note(found, slot)
        return found

    def adopt(self, checked: Checked) -> None:
        """Takes note of an admissible plan that was found by other means."""
        self.start = checked.plan
        self._solved.append(Solution(checked, converged=False))

    def _keep_soft_constraints(self) -> bool:
        """Makes them hard, if a plan that keeps them all is at hand or one Newton pass away."""
        self.caps[self.count] = 0.0
        if self.comparison and self._allows(self.comparison):
            return True
        goal = self._least(0)
        for start in self._starts(goal, slot := self._slot(0, goal), None):
            if found := self.search.attempt(goal, start, Method.NEWTON):
                self._note(found, slot)
                self._ends[0] = found
                return True
        self.caps[self.count] = np.inf
        return False

    def _note(self, solution: Solution, slot: str) -> None:
        self._solved.append(solution)
        self.incomplete |= not solution.converged
        if solution.iterate is not None:
            self.warm.note(slot, solution.iterate)

    def _least(self, index: int) -> WeightedSum:
        caps = self.caps.copy()
        caps[index] = np.inf
        return WeightedSum.of_one(index, caps)

    def _slot(self, index: int, goal: Goal) -> str:
        return f"least {index} under {sum(map(math.isfinite, goal.caps.tolist()))}"

    def _allows(self, solution: Solution) -> bool:
        return self.situation.keeps(solution.values, self.caps)

    def _starts(self, goal: Goal, slot: str, best: Solution | None) -> Iterator[Start]:
        """Starts for Newton's method, the most promising first."""
        first = self._ends.get(0)
        origin = first.iterate if first and first.unique and goal.caps[0] < np.inf else None
        tangent = Departure(origin, 0) if origin and isinstance(goal, WeightedSum) else None
        # A disturbance leaves the last step's solutions behind; this step's have seen it.
        if tangent and self.comparison is None:
            yield tangent
        yield from self.warm.starts(slot)
        if tangent and self.comparison is not None:
            yield tangent
        if not tangent and best and best.iterate:
            yield best.iterate
        if self.start:
            yield self.start
