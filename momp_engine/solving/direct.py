"""The solves of a mixed-integer method, which does in one call what local methods do in turn."""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from momp_engine.numerics.tolerances import NO_ROOM
from momp_engine.solving.goals import Goal
from momp_engine.solving.interface import Between, Claim, Method, Outcome, Solution, Start
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Search

# Of the time that is left, for one solve: of a sole objective, of one that others may follow, and in a hurry.
SOLE_SHARE, SHARE, HURRIED_SHARE = 0.9, 0.7, 0.2


class DirectSearch(Search):
    """A start is only the first plan to beat."""

    direct = True
    cut_short = 0  # How many solves came to no end. Any other that gives no plan shows that there is none.

    def near(self, goal: Goal, start: Start) -> Solution | None:
        plan = start.parts[0][0].plan if isinstance(start, Between) else start
        return self.attempt(goal, plan, self.methods.local) if isinstance(plan, Plan) else None

    def from_afar(self, goal: Goal, start: Plan) -> Solution | None:
        """Callers have tried `near`."""
        return None

    def plainly(self, goal: Goal) -> Solution | None:
        return None

    def descend(
        self,
        goal: Goal,
        warm: Iterable[Start] = (),
        cold: Plan | None = None,
        known: Solution | None = None,
    ) -> Solution | None:
        start = known.plan if known else cold or next(iter(warm), None) or self.seeded(0)
        found = self.near(goal, start) if start else None
        if found and known and self.value(goal, known) < self.value(goal, found) - NO_ROOM:
            return Solution(known.evaluation, converged=found.converged)
        return found

    def claim(self, goal: Goal, start: Start, method: Method) -> Claim | None:
        """A hurried solve that ends with no plan is run again. Else a plant that has one would be relaxed."""
        shares = [HURRIED_SHARE] * self._hurried + [SHARE if self.model.objectives[1:] else SOLE_SHARE]
        for share in shares:
            now = time.monotonic()
            until = now + share * (self.deadline - now)
            if not self.late and (claim := method.solve(self.instance, goal, start, until)):
                return claim
        self._note(goal, np.inf)
        return None

    def _failed(self, method: Method, claim: Claim | None, solution: Solution | None) -> bool:
        return not ((solution and solution.converged) or (claim and claim.outcome is Outcome.INFEASIBLE))

    def _verified(self, goal: Goal, claim: Claim) -> Solution | None:
        """A plan that was cut short is as exact as any other."""
        if claim.outcome is not Outcome.STALLED:
            return super()._verified(goal, claim)
        found = super()._verified(goal, replace(claim, outcome=Outcome.SOLVED))
        self._note(
            goal, np.inf if found is None or claim.floor is None else self.value(goal, found) - claim.floor
        )
        return found and replace(found, converged=False)

    def _note(self, goal: Goal, gap: float) -> None:
        self.cut_short += 1
        scales = self.instance.scales
        gaps = np.where(goal.counted[: scales.size], max(gap, 0) * scales, 0)
        self.gaps = gaps if self.gaps is None else np.maximum(self.gaps, gaps)
