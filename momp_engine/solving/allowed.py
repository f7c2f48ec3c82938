"""The plans that a step may choose from: admissible, and within the bounds imposed so far."""

import math
from collections.abc import Iterator
from copy import copy
from operator import mul

import numpy as np

from momp_engine.numerics import largest
from momp_engine.numerics.tolerances import FAR_OFF, NO_ROOM, PREDICTED
from momp_engine.solving.goals import Distance, Goal, WeightedSum
from momp_engine.solving.interface import Between, Solution, Start, Tangent, WarmStarts
from momp_engine.solving.multistart import best_of_starts
from momp_engine.solving.nlp.warm import Shifting, Unshifted
from momp_engine.solving.plans import Evaluation, Plan
from momp_engine.solving.search import Search
from momp_engine.solving.ties import break_ties

SMALL_FRONT = 0.3  # Of the inputs' scale. Ends that are further apart may lie on different branches.


class Unsolved(Exception):
    """No solver gave a verified plan."""


class AllowedPlans:
    """Bounds are imposed one at a time, each after minimising its quantity under the earlier ones.

    So every solve has an interior, a bound that cannot be met is found without an infeasible solve, and an
    allowed set that has shrunk to a point is recognised.
    """

    def __init__(
        self, search: Search, comparison: Plan | None = None, warm: WarmStarts | None = None
    ) -> None:
        """With `warm` starts, solves are local. With None, each is a multistart."""
        self.search, self.instance, self.model = search, search.instance, search.model
        self.caps = np.array([math.inf] * self.model.quantities)
        self.only: Solution | None = None  # The one plan that is left.
        self.converged = True  # False once the best plan known has stood in for a solve's result.
        self.guess: Plan | None = None  # Where the robust methods start.
        self.comparison: Solution | None = None  # The comparison plan, if it is admissible from this state.
        self.has_allowance = False  # A disturbance leaves about as much room as the last step had.
        self._far_off = False
        if comparison is not None:
            evaluation = search.verifier.evaluate(self.instance, comparison.starting_at(self.instance.state))
            self.guess = evaluation.plan if evaluation.finite else None
            moved = evaluation.terminal_excess * search.verifier.terminal.fixes_state
            self._far_off = evaluation.finite and max(evaluation.defect, moved) > FAR_OFF
            # From a state that is off by less than the tolerance it could seem better than the true optimum.
            if evaluation.admissible and evaluation.defect <= PREDICTED:
                self.comparison = Solution(evaluation)
        program = search.methods.program
        self._earlier = Shifting(program, search.instance, warm or {}) if program else Unshifted()
        self._afresh, self._no_room = warm is None, False
        self._solved: list[Solution] = []
        self._least: dict[int, Solution] = {}

    @property
    def warm(self) -> WarmStarts:
        """For the next step."""
        return self._earlier.latest

    def restrict(self, index: int, level: float) -> float:
        """Bounds a quantity by `level`, or by its least value if that is higher. Returns the bound."""
        tolerance, soft = self.instance.tolerances.item(index), index == self.model.violation
        if soft and level <= tolerance and (self.caps[index] == 0 or self._keep_soft_constraints()):
            return 0.0
        lowest = self.least(index)
        least = lowest.values.item(index)
        if soft and max(level, least) <= tolerance:
            self.caps[index] = 0.0
            return 0.0
        cap = bound = least if least > level + tolerance else level
        if self.only is None and least > level - NO_ROOM * self.instance.scales.item(index):
            self._no_room, self.only = lowest.converged, lowest if lowest.unique else None
            cap = max(least, bound + tolerance / 2)  # Leaves an interior where several plans tie.
        self.caps[index] = min(self.caps.item(index), cap)
        return bound

    def least(self, index: int) -> Solution:
        """An allowed plan with the least value of this quantity."""
        if self.only is not None:
            return self.only
        if index not in self._least or not self._allows(self._least[index]):
            goal = WeightedSum.of_one(index, self.caps)
            self._least[index] = self._minimise(goal, _name_of_least(index, goal))
        return self._least[index]

    def efficient_least(self, index: int) -> Solution:
        least = self.least(index)
        return least if least.unique else break_ties(self.search, WeightedSum.of_one(index, self.caps), least)

    def efficient(self, goal: Goal, name: str) -> Solution:
        """An efficient plan that minimises `goal`. A solve starts from its namesake of the step before."""
        return break_ties(self.search, goal, self._minimise(goal, name))

    def without_bounds(self) -> "AllowedPlans":
        """The same with no bound on any objective. The two share what they have solved."""
        whole, count = copy(self), len(self.model.objectives)
        if np.isfinite(self.caps[:count]).any():
            whole.caps, whole.only, whole._no_room, whole._least = self.caps.copy(), None, False, {}
            whole.caps[:count] = np.inf
        return whole

    def adopt(self, evaluation: Evaluation) -> None:
        """Takes note of an admissible plan that was found by other means."""
        self.guess = evaluation.plan
        self._solved.append(Solution(evaluation, converged=False))

    def _minimise(self, goal: Goal, name: str) -> Solution:
        search = self.search
        known = [
            solution for solution in (*self._solved, self.comparison) if solution and self._allows(solution)
        ]
        best = search.best(goal, known)
        if self._afresh:
            found = best_of_starts(search, goal, filter(None, [self.guess, *(s.plan for s in known[-3:])]))
            found = best if found and best and search.better(goal, best, found) else found
        else:
            found = search.descend(goal, self._starts(goal, name, best), self.guess, best)
            if (
                found
                and self._far_off
                and np.isinf(goal.caps[: len(self.model.objectives)]).all()
                and not search.convex
            ):
                found = search.best(goal, filter(None, [found, search.briefly().plainly(goal)]))
        if found is None:
            if best is None or not self._solved:
                raise Unsolved
            self.converged &= self._no_room
            return Solution(best.evaluation, converged=self._no_room)
        self._note(found, name)
        return found

    def _keep_soft_constraints(self) -> bool:
        """Makes them hard, if an allowed plan that keeps them all is at hand or near."""
        index = self.model.violation
        lowest, before = self._least.get(index), self.caps.item(index)
        if self.only or (lowest and lowest.values[index] > self.instance.tolerances[index]):
            return False
        self.caps[index] = 0.0
        if self.comparison and self._allows(self.comparison):
            return True
        goal = WeightedSum.of_one(0, self.caps)
        name = _name_of_least(0, goal)
        nearby = (self.search.near(goal, start) for start in self._starts(goal, name, None))
        if (found := next(filter(None, nearby), None)) and self._allows(found):  # J₁'s bound may forbid it.
            self._note(found, name)
            self._least[0] = found
            return True
        self.caps[index] = before
        return False

    def _note(self, solution: Solution, name: str) -> None:
        self._solved.append(solution)
        self.converged &= solution.converged
        if solution.iterate is not None:
            self._earlier.note(name, solution.iterate)

    def _allows(self, solution: Solution) -> bool:
        return self.instance.keeps(solution.values, self.caps)

    def _starts(self, goal: Goal, name: str, best: Solution | None) -> Iterator[Start]:
        """Starts for the local method, the most promising first."""
        tangent = self._tangent(goal)
        # A disturbance that takes the room away leaves the last step's solutions behind.
        left_behind = self.comparison is None and not self.has_allowance
        if tangent and left_behind:
            yield tangent
        # A front that travels changes its shape by more than its size, so its ends are the better guide.
        changed = self.comparison is None or self.has_allowance
        if isinstance(goal, Distance) and (changed or self._earlier.travels(name)):
            yield from self._between_the_ends(goal)
        yield from self._earlier.starts(name)
        if tangent and not left_behind:
            yield tangent
        if not tangent and best and best.iterate:
            yield best.iterate
        if self.guess:
            yield self.guess

    def _between_the_ends(self, goal: Distance) -> Iterator[Start]:
        """On a small front each Jᵢ grows about as the square of the way from its own end. With rᵢ its range,
        the plan nearest the ideal point then has shares of the ends in proportion to (wᵢrᵢ)^⅔."""
        ends = [self._least.get(index) for index in range(len(self.model.objectives))]
        if len(known := [end for end in ends if end and end.iterate]) < len(ends):
            return
        sizes, first = self.instance.scaling.variables[self.model.at.inputs], known[0].plan.inputs
        if max(largest((end.plan.inputs - first) / sizes) for end in known[1:]) < SMALL_FRONT:
            ranges = map(max, *((end.values - goal.centre).tolist() for end in known))
            shares = [abs(size) ** (2 / 3) for size in map(mul, ranges, goal.weights.tolist())]
            if total := sum(shares):
                yield Between([(end, share / total) for end, share in zip(known, shares, strict=False)])

    def _tangent(self, goal: Goal) -> Tangent | None:
        """From the least value of the first objective that the goal caps."""
        if not (self._least and isinstance(goal, WeightedSum)):
            return None
        capped = (index for index in range(len(self.model.objectives)) if goal.caps.item(index) < np.inf)
        if (index := next(capped, None)) in self._least:
            lowest = self._least[index]
            return Tangent(lowest.iterate, index) if lowest.iterate and lowest.unique else None
        return None


def _name_of_least(index: int, goal: Goal) -> str:
    return f"least {index} under {sum(map(math.isfinite, goal.caps.tolist()))}"
