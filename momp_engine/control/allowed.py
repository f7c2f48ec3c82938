"""The plans that a step may choose from: admissible, and within the bounds imposed so far."""

from collections.abc import Iterator

import numpy as np

from momp_engine.solving.goals import Goal, WeightedSum
from momp_engine.solving.plans import Checked, Plan
from momp_engine.solving.search import Search, Solution
from momp_engine.solving.solver import Method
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
        self.iterates: dict[str, Iterate] = {}  # The next step's warm starts.
        self.incomplete = False  # A solve failed, and a plan known from another stood in.
        self.comparison = comparison
        self._warm, self._tight = warm, False
        self._cold = comparison.plan if comparison and comparison.finite else None
        self._comparison = Solution(comparison) if comparison and comparison.admissible else None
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
        cap = level
        if self.only is None and least > level - NO_ROOM * self.situation.scales[index]:
            self._tight, self.only = True, end if end.unique else None
            cap = max(level, least + tolerance / 2)
        self.caps[index] = min(self.caps[index], cap)
        return least if least > level + tolerance else level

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
            solution for solution in (*self._solved, self._comparison) if solution and self._allows(solution)
        ]
        best = search.best(goal, known)
        if self._warm is None:
            plans = [self._cold, *(solution.checked.plan for solution in known[-3:])]
            found = search.explore(goal, filter(None, plans))
            found = best if found and best and search.better(goal, best, found) else found
        else:
            found = search.descend(goal, self._starts(slot, best), self._cold, best)
        if found is None:
            if best is None or not self._solved:
                raise Unsolved
            self.incomplete |= not self._tight
            return Solution(best.checked)
        self._note(found, slot)
        return found

    def suggest(self, plan: Plan) -> None:
        """Makes this plan the first start of the interior-point solves."""
        self._cold = plan

    def adopt(self, checked: Checked) -> None:
        """Takes note of an admissible plan that was found by other means."""
        self.suggest(checked.plan)
        self._solved.append(Solution(checked, converged=False))

    def _keep_soft_constraints(self) -> bool:
        """Makes them hard, if a plan that keeps them all is at hand or one Newton pass away."""
        self.caps[self.count] = 0.0
        if self._comparison and self._allows(self._comparison):
            return True
        goal = self._least(0)
        for start in self._starts(slot := self._slot(0, goal), None):
            if found := self.search.attempt(goal, start, Method.NEWTON):
                self._note(found, slot)
                self._ends[0] = found
                return True
        self.caps[self.count] = np.inf
        return False

    def _note(self, solution: Solution, slot: str) -> None:
        self._solved.append(solution)
        if solution.iterate is not None:
            self.iterates[slot] = solution.iterate

    def _least(self, index: int) -> WeightedSum:
        caps = self.caps.copy()
        caps[index] = np.inf
        return WeightedSum.of_one(index, caps)

    def _slot(self, index: int, goal: Goal) -> str:
        return f"least {index} under {int(np.isfinite(goal.caps).sum())}"

    def _allows(self, solution: Solution) -> bool:
        return bool((solution.values <= self.caps + self.situation.tolerances).all())

    def _starts(self, slot: str, best: Solution | None) -> Iterator[Iterate]:
        program = self.search.solver.program
        earlier = (self._warm or {}).get(slot)
        if earlier is not None and earlier.y.size == program.size:
            yield program.shifted(earlier, self.situation)
            yield earlier
        if best is not None and best.iterate is not None:
            yield best.iterate
