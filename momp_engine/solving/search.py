"""Turns methods' claims into verified solutions: which method, from which start, and what to believe."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import islice
from operator import attrgetter
from typing import ClassVar

from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import EXACT, OTHER_BRANCH, SAME_VALUE
from momp_engine.solving.goals import Goal, WeightedSum, involves
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Afar, Between, Claim, Inside, Method, Outcome, Solution, Start
from momp_engine.solving.methods import Methods
from momp_engine.solving.plans import Plan
from momp_engine.solving.seeded import FiniteStarts, obvious_starts
from momp_engine.solving.verifier import Verifier

PLAIN_GRADIENT = 1e-4  # In the user's units. Smaller ones may pass IPOPT's test far from an optimum.
KINKED_STARTS = 2  # With kinks, further warm starts that fail cost more than the way inside.
_CONVERGED = attrgetter("converged")


class Search:
    """The solves of one instance, until `deadline` on the monotonic clock.

    `on_solve(failed)` follows each. The local method is meant to give up early, which is no failure.
    """

    direct: ClassVar[bool] = False  # Its method needs no further starts.

    def __init__(
        self,
        methods: Methods,
        verifier: Verifier,
        instance: Instance,
        deadline: float,
        is_convex: Callable[[], bool],
        is_hopeless: Callable[[], bool],
        on_solve: Callable[[bool], None] | None,
    ) -> None:
        self.methods, self.verifier, self.instance, self.deadline = methods, verifier, instance, deadline
        self.model, self._is_convex, self._on_solve = verifier.model, is_convex, on_solve
        self._is_hopeless = is_hopeless
        self.unbounded = False  # Some goal's value fell without end.
        self.gaps: Array | None = None  # Where a solve was cut short: what a better plan might save.
        self._hurried = self._doubts = self._jammed = False
        self._plainly_unsolved: set[tuple[float, ...]] = set()  # Goals. Its failures are the slowest solves.
        self._seeded = FiniteStarts(verifier, instance, deadline)

    @property
    def late(self) -> bool:
        return time.monotonic() >= self.deadline

    @cached_property
    def convex(self) -> bool:
        """Whether every local optimum is a global one."""
        return self._is_convex()

    @cached_property
    def hopeless(self) -> bool:
        """Whether no plan is admissible, by a proof. It is asked for only before the slow methods."""
        return self._is_hopeless()

    @property
    def size(self) -> int:
        """The number of unknowns in a solve."""
        return self.methods.size

    @property
    def halfway(self) -> float:
        """From now to the deadline."""
        return (time.monotonic() + self.deadline) / 2

    def briefly(self) -> "Search":
        """For solves that the step can do without: the same, with half of the time that is left."""
        brief = copy(self)
        brief.deadline = self.halfway
        return brief

    @contextmanager
    def hurrying(self) -> Iterator[None]:
        """For solves that only prepare the choice. One that would take all its time then gets little."""
        before, self._hurried = self._hurried, True
        try:
            yield
        finally:
            self._hurried = before

    @contextmanager
    def doubting(self) -> Iterator[None]:
        """For callers that go on to an elastic search, which tells sooner whether there is a plan.

        Until one is found, the slow methods are left out once the local one has jammed on the way inside.
        """
        self._doubts = True
        try:
            yield
        finally:
            self._doubts = self._jammed = False

    def near(self, goal: Goal, start: Start) -> Solution | None:
        """The local optimum next to `start`. It stays on that branch of optima, or fails quickly."""
        return self.attempt(goal, start, self.methods.local)

    def from_afar(self, goal: Goal, start: Plan) -> Solution | None:
        """A local optimum from a plan that may be far from any."""
        found = (self.attempt(goal, start, method) for method in self.methods.robust)
        return next((solution for solution in found if solution and solution.converged), None)

    def plainly(self, goal: Goal) -> Solution | None:
        """What other tools would find."""
        if not isinstance(goal, WeightedSum) or self._is_futile:
            return None
        if (key := (*goal.weights.tolist(), *goal.caps.tolist())) in self._plainly_unsolved:
            return None
        starts = obvious_starts(self.model, self.instance)
        found = self.best(goal, filter(None, (self._plainly_from(goal, start) for start in starts)))
        if not (found or self.late):
            self._plainly_unsolved.add(key)
        return found

    def descend(
        self,
        goal: Goal,
        warm: Iterable[Start] = (),
        cold: Plan | None = None,
        known: Solution | None = None,
    ) -> Solution | None:
        """A local optimum: `near` each `warm` start, by damped steps, by each robust method, and `plainly`.

        `known` meets the goal's caps. A worse result does not count; if all are worse, it is the answer.
        """
        found = []
        for solution in filter(None, self._attempts(goal, warm, cold, known.plan if known else None)):
            if solution.converged and not (known and self.better(goal, known, solution)):
                return solution
            found.append(solution)
        if known and (worse := [self.value(goal, solution) for solution in found if solution.converged]):
            confirmed = min(worse) - self.value(goal, known) < 1e3 * SAME_VALUE
            return replace(known, unique=False, converged=confirmed)
        return self.best(goal, [s for s in found if not known or self.better(goal, s, known)])

    def attempt(self, goal: Goal, start: Start, method: Method) -> Solution | None:
        """One method from one start."""
        in_vain = method is not self.methods.local and self._is_futile
        claim = None if in_vain else self.claim(goal, start, method)
        solution = None if claim is None else self._verified(goal, claim)
        if not solution and claim and claim.iterate and claim.outcome is Outcome.SOLVED:
            # Where a cap is steep, the error that Newton's last step leaves can break it.
            claim = self.claim(goal, claim.iterate, self.methods.local)
            solution = None if claim is None else self._verified(goal, claim)
        if self._on_solve is not None:
            self._on_solve(self._failed(method, claim, solution))
        return solution

    def claim(self, goal: Goal, start: Start, method: Method) -> Claim | None:
        return None if self.late else method.solve(self.instance, goal, start, self.deadline)

    def value(self, goal: Goal, solution: Solution) -> float:
        return goal.value(solution.values, self.instance.scales)

    def better(self, goal: Goal, one: Solution, other: Solution) -> bool:
        scales = self.instance.scales
        return goal.value(one.values, scales) < goal.value(other.values, scales) - SAME_VALUE

    def best(self, goal: Goal, solutions: Iterable[Solution]) -> Solution | None:
        """Among equals the first, and a converged one before the others."""
        if len(solutions := list(solutions)) < 2:
            return solutions[0] if solutions else None
        best, least = None, math.inf
        for solution in sorted(solutions, key=_CONVERGED, reverse=True):
            if (value := self.value(goal, solution)) < least - SAME_VALUE or best is None:
                best, least = solution, value
        return best

    def seeded(self, index: int) -> Plan | None:
        """The seeded start of this number, among those at which the model is finite."""
        return self._seeded.get(index)

    @property
    def _is_futile(self) -> bool:
        """Whether to leave out the slow methods."""
        return self._jammed or self.hopeless

    def _meets_kinks(self, goal: Goal) -> bool:
        return any(involves(goal, index) for index in self.methods.kinked)

    def _failed(self, method: Method, claim: Claim | None, solution: Solution | None) -> bool:
        return method is not self.methods.local and not (solution and solution.converged)

    def _verified(self, goal: Goal, claim: Claim) -> Solution | None:
        instance = self.instance
        if claim.outcome in (Outcome.UNBOUNDED, Outcome.INFEASIBLE):
            self.unbounded |= claim.outcome is Outcome.UNBOUNDED
            self._jammed |= self._doubts and claim.outcome is Outcome.INFEASIBLE
            return None
        evaluation = self.verifier.evaluate(instance, claim.plan.starting_at(instance.state))
        if not (evaluation.admissible and instance.keeps(evaluation.values, goal.caps)):
            return None
        self.hopeless = self._doubts = self._jammed = False
        converged = claim.outcome is Outcome.SOLVED
        if not converged and evaluation.error > EXACT:
            return None
        return Solution(evaluation, claim.iterate, claim.weights, claim.unique, converged)

    def _attempts(
        self, goal: Goal, warm: Iterable[Start], cold: Plan | None, known: Plan | None
    ) -> Iterator[Solution | None]:
        """With epigraphs many sides change together, so the way inside is mostly the shorter one."""
        kinked, between = self.methods.kinked and self._meets_kinks(goal), None
        for start in islice(warm, KINKED_STARTS if kinked else None):
            between = start if isinstance(start, Between) else between
            yield self.attempt(goal, start, self.methods.local)
        if plan := known or cold or self.seeded(0):
            if kinked:
                yield self.near(goal, Inside(plan, between))
            yield self.near(goal, Afar(plan))
        for method in self.methods.robust:
            if plan := cold or known or self.seeded(0):
                yield self.attempt(goal, plan, method)
            cold, known = known, cold  # The next method gets the other start, where there are two.
        yield self.plainly(goal)

    def _plainly_from(self, goal: Goal, start: Plan) -> Solution | None:
        """The others finish its work. Where they cannot, its own word counts only if the units suit it.

        It stalls on a kink, at length. So with kinks the others get its start first.
        """
        kinked = ((program := self.methods.program) and program.rounding) or self._meets_kinks(goal)
        if kinked and (found := self.from_afar(goal, start)):
            return found
        if (claim := self.claim(goal, start, self.methods.plain)) is None:
            return None
        plan = claim.plan.starting_at(self.instance.state)
        rough, finished = self._verified(goal, claim), self.near(goal, plan) or self.near(goal, Afar(plan))
        finished = finished or self.from_afar(goal, plan)
        if rough and not (finished and self.value(goal, finished) < self.value(goal, rough) + OTHER_BRANCH):
            gradients = self.instance.scales.min() / max(self.instance.scaling.variables.max(), 1)
            return replace(rough, converged=finished is None and bool(gradients > PLAIN_GRADIENT))
        return finished
