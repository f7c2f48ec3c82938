"""Turns solvers' claims into verified solutions: which method, from which start, and what to believe."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from momp_engine.arrays import Array
from momp_engine.solving import sandbox
from momp_engine.solving.goals import Goal, WeightedSum
from momp_engine.solving.interior import Outcome
from momp_engine.solving.plans import Checked, Plan, Verifier
from momp_engine.solving.situation import Situation
from momp_engine.solving.solver import Method, Solver, Start
from momp_engine.solving.starts import seeded_starts
from momp_engine.solving.transcription import Iterate

SAME_VALUE = 1e-8  # Of scale.
TIE_SLACK = 1e-8
EXACT = 1e-11  # A solver that stalls may be exploiting the tolerance, so its plan must need none.
INTERIOR = (Method.FATROP, Method.IPOPT) if sandbox.AVAILABLE else (Method.IPOPT,)


@dataclass(frozen=True)
class Solution:
    """A verified plan that meets its goal's caps."""

    checked: Checked
    iterate: Iterate | None = None
    weights: Array | None = None  # It is stationary for the sum of the quantities with these weights.
    unique: bool = False  # No other plan nearby is as good for its goal.
    converged: bool = True

    @property
    def values(self) -> Array:
        return self.checked.values


class Search:
    """The solves of one situation."""

    def __init__(
        self, solver: Solver, verifier: Verifier, situation: Situation, deadline: float = math.inf
    ) -> None:
        self.solver, self.verifier, self.situation, self.deadline = solver, verifier, situation, deadline
        self.model = verifier.model
        self.unbounded = False  # Some goal's value fell without end.
        self._lost = 0  # How often fatrop had to be stopped, which is slow.
        self._starts: list[Plan] = []
        self._fresh = self._finite_starts()

    @property
    def late(self) -> bool:
        return time.monotonic() >= self.deadline

    def attempt(self, goal: Goal, start: Start, method: Method) -> Solution | None:
        """One method from one start."""
        if self.late:
            return None
        claim = self.solver.solve(self.situation, goal, start, method, self.deadline)
        if claim is None:
            self._lost += method is Method.FATROP
            return None
        if claim.outcome is Outcome.UNBOUNDED:
            self.unbounded = True
            return None
        checked = self.verifier.check(self.situation, claim.plan.starting_at(self.situation.state))
        if not checked.within(goal.caps, self.situation):
            return None
        converged = claim.outcome is Outcome.SOLVED
        if not converged and checked.error > EXACT:
            return None
        return Solution(checked, claim.iterate, claim.weights, claim.unique, converged)

    def descend(
        self,
        goal: Goal,
        warm: Iterable[Start] = (),
        cold: Plan | None = None,
        known: Solution | None = None,
    ) -> Solution | None:
        """A local optimum: by Newton from each `warm` start, then by fatrop and IPOPT from `cold`.

        `known` meets the goal's caps. A worse result does not count; if all are worse, it is the answer.
        """
        found = []
        for start, method in self._ladder(warm, cold, known.checked.plan if known else None):
            if (solution := self.attempt(goal, start, method)) is not None:
                if solution.converged and not (known and self._beats(goal, known, solution)):
                    return solution
                found.append(solution)
        if known and (worse := [self.value(goal, solution) for solution in found if solution.converged]):
            return replace(
                known, unique=False, converged=min(worse) - self.value(goal, known) < 1e3 * SAME_VALUE
            )
        return self.best(goal, [s for s in found if not known or self.better(goal, s, known)])

    def explore(self, goal: Goal, hints: Iterable[Plan] = ()) -> Solution | None:
        """The best local optimum from the hints and the seeded starts.

        It stops early once several starts agree. Where fatrop often fails, IPOPT takes its turn too.
        """
        least, most = self._effort()
        hints, now = list(hints), time.monotonic()
        enough = now + (self.deadline - now) / 4  # Leaves time for the solves that follow.
        found, failures = self._try_starts(goal, hints, INTERIOR[0], least, most, enough)
        # For a large problem, which gets few starts, two results are enough.
        settled = most < 2 * least + 8 and sum(solution.converged for solution in found) > 1
        if 5 * failures > len(found) and len(INTERIOR) > 1 and not settled:
            more, _ = self._try_starts(
                goal, hints[:1], Method.IPOPT, min(least, 4), max(2, most // 4), enough, found
            )
            found += more
        return self.best(goal, found)

    def _try_starts(
        self,
        goal: Goal,
        hints: list[Plan],
        method: Method,
        least: int,
        most: int,
        enough: float,
        earlier: Iterable[Solution] = (),
    ) -> tuple[list[Solution], int]:
        """The solutions, and the number of starts that did not converge."""
        found: list[Solution] = []
        values, failures = [self.value(goal, solution) for solution in earlier if solution.converged], 0
        for count, plan in enumerate(self._with_starts(hints, most), start=1 - len(hints)):
            solution = self.attempt(goal, plan, method)
            found += [solution] if solution else []
            if solution and solution.converged:
                values.append(self.value(goal, solution))
            else:
                failures += 1
            struggling = method is Method.FATROP and (failures >= most // 5 + 2 or self._lost > 2)
            if struggling or (values and time.monotonic() > enough):
                break
            agreed = not values or max(values) - min(values) <= 100 * SAME_VALUE
            # Agreement says little where many starts fail, so then more of them must agree.
            if agreed and count >= least + (2 * failures if values else 0):
                break
        return found, failures

    def efficient(self, goal: Goal, solution: Solution) -> Solution:
        """Breaks ties: among the plans that are as good for `goal`, one that no plan nearby dominates."""
        count, scales = len(self.model.objectives), self.situation.scales
        if solution.unique or count == 1:
            return solution
        weighed = goal.weights if isinstance(goal, WeightedSum) else solution.weights
        if weighed is not None and min(shares := (weighed * scales)[:count]) > 1e-4 * max(shares):
            return solution  # No objective can fall for free.
        weights, caps = np.zeros(scales.size), goal.caps.copy()
        weights[:count] = 1 / scales[:count]
        caps[:count] = np.minimum(caps, goal.as_good(solution.values) + TIE_SLACK * scales)[:count]
        tie_break = WeightedSum(weights, caps)
        improved = self.descend(tie_break, filter(None, [solution.iterate]), known=solution)
        if improved is None or self.value(tie_break, improved) >= self.value(tie_break, solution):
            return solution
        if self.value(goal, improved) <= self.value(goal, solution) + TIE_SLACK / 100:
            return improved
        # Where the goal is curved, the slack moved the plan by its square root. Newton takes that back, and
        # stays where it is in the directions that tie.
        if solution.iterate is not None and improved.iterate is not None:
            y = np.where(self.solver.program.is_row, solution.iterate.y, improved.iterate.y)
            settled = self.attempt(goal, Iterate(y, solution.iterate.sides), Method.NEWTON)
            near = self.value(tie_break, improved) + 30 * math.sqrt(TIE_SLACK)
            if settled and not self.better(goal, solution, settled) and self.value(tie_break, settled) < near:
                return settled
        gained = self.value(tie_break, solution) - self.value(tie_break, improved)
        return improved if gained > 10 * math.sqrt(TIE_SLACK) else solution

    def value(self, goal: Goal, solution: Solution) -> float:
        return goal.value(solution.values, self.situation.scales)

    def better(self, goal: Goal, one: Solution, other: Solution) -> bool:
        return self.value(goal, one) < self.value(goal, other) - SAME_VALUE

    def _beats(self, goal: Goal, known: Solution, solution: Solution) -> bool:
        """Where there is little room, a cap's tolerance is worth much. What it can buy does not count."""
        lead = self.value(goal, solution) - self.value(goal, known) - SAME_VALUE
        if lead <= 0 or solution.weights is None:
            return lead > 0
        return lead > float(solution.weights @ (self.situation.tolerances * np.isfinite(goal.caps)))

    def best(self, goal: Goal, solutions: Iterable[Solution]) -> Solution | None:
        """Among equals the first, and a converged one before the others."""
        best, least = None, math.inf
        for solution in sorted(solutions, key=lambda solution: not solution.converged):
            if (value := self.value(goal, solution)) < least - SAME_VALUE or best is None:
                best, least = solution, value
        return best

    def start(self, index: int) -> Plan | None:
        """The seeded start of this number, among those at which the model is finite."""
        self._starts += islice(self._fresh, max(0, index + 1 - len(self._starts)))
        return self._starts[index] if index < len(self._starts) else None

    def _finite_starts(self) -> Iterator[Plan]:
        for plan in islice(seeded_starts(self.model, self.situation), 200):
            if self.late:
                return
            if self.verifier.check(self.situation, plan).finite:
                yield plan

    def _with_starts(self, plans: list[Plan], count: int) -> Iterator[Plan]:
        yield from plans
        for index in range(count):
            if (plan := self.start(index)) is None:
                return
            yield plan

    def _ladder(
        self, warm: Iterable[Start], cold: Plan | None, known: Plan | None
    ) -> Iterator[tuple[Start, Method]]:
        for iterate in warm:
            yield iterate, Method.NEWTON
        # The two methods get different starts where there are two.
        for method, plan in zip(INTERIOR, (cold or known, known or cold), strict=False):
            if start := plan or self.start(0):
                yield start, method

    def _effort(self) -> tuple[int, int]:
        """The fewest and the most starts: many for a small problem, and never depending on the clock."""
        most = int(np.clip(2e6 / self.solver.program.work, 3, 100))
        return min(most, max(4, most // 8)), most
