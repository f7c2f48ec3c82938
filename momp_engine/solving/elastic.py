"""Plans that come as near as they can to being admissible. With elastic constraints, one exists."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving.goals import WeightedSum
from momp_engine.solving.interface import Afar, Inside, Method, Outcome, Solution, Start, WarmStarts
from momp_engine.solving.methods import Methods
from momp_engine.solving.multistart import is_large
from momp_engine.solving.nlp.amplified import GAIN, Amplified
from momp_engine.solving.nlp.warm import Shifting, Unshifted
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Search

PRIORITY = 1e3

Attempt = tuple[Start, Method]


class Elastic:
    """One step's solves on an elastic variant. Its last quantity, the *violation*, is the sum of all that is
    broken, in units of scale. Input bounds always hold.

    Its warm starts are those whose slots begin with `name`.
    """

    def __init__(self, search: Search, methods: Methods, name: str, warm: WarmStarts | None) -> None:
        self._search, self._methods, self._name = search, methods, name
        program = methods.program
        self._earlier = Shifting(program, search.instance, warm or {}) if program else Unshifted()
        self._scales = np.append(search.instance.scales, 1.0)
        self._free = np.full(self._scales.size, np.inf)
        self._least_goal = WeightedSum.of_one(self._scales.size - 1, self._free)

    @property
    def warm(self) -> WarmStarts:
        """For the next step."""
        return self._earlier.latest

    def admissible(self, starts: Iterable[Plan], *, quickly: bool) -> Solution | None:
        """Any admissible plan. The robust methods get only starts from which the local one finds nothing."""
        for start in starts:
            for method, found in self._results(self._least_goal, self._attempts((), start, quickly=quickly)):
                if found.evaluation.admissible:
                    return found
                if found.converged or method is self._methods.local:
                    break
            if self._search.late or self._search.direct:
                break
        return None

    def least_violation(self, starts: Iterable[Plan], then: list[int]) -> Solution | None:
        """Minimises the violation, and `then` these quantities in turn.

        It stops at the first start that leads to an admissible plan. Warm starts stand in for the first.
        """
        goals, starts = [*self._goals(then)], iter(starts)
        first = [*islice(starts, 1)]
        blend = self._blend(goals[-1], then[-1], first)
        near, slot = [blend.iterate] if blend and blend.iterate else [], f"{self._name}, least"
        best, least = self._least(near or self._earlier.starts(slot), chain(first, starts))
        if (best := self._noted(slot, best)) is None:
            return None
        caps, reached, last = self._free, least, self._scales.size - 1
        for index, goal in zip(then, goals, strict=True):
            caps, slot = caps.copy(), f"{self._name}, then {index}"
            caps[last] = reached + 0.1 * ADMISSIBLE * (self._scales[last] + abs(reached))
            if (
                blend
                and goal is goals[-1]
                and (np.append(blend.values, self._violation(blend)) <= caps).all()
            ):
                return self._noted(self._name, blend)
            attempts = self._attempts(chain(self._earlier.starts(slot), near), best.plan)
            found = self._noted(slot, self._converged(WeightedSum(goal.weights, caps), attempts))
            if found is None:
                return Solution(best.evaluation, converged=False)
            best, reached, last = found, float(found.values[index]), index
        self._noted(self._name, blend or best)
        return best

    def _goals(self, then: list[int]) -> Iterator[WeightedSum]:
        """The earlier quantities keep a heavy weight, so that no plan uses the margin in their caps."""
        scales, goal = self._scales, self._least_goal
        for index in then:
            weights = np.minimum(goal.weights * scales * PRIORITY, PRIORITY) / scales
            weights[index] = 1 / scales[index]
            yield (goal := WeightedSum(weights, self._free))

    def _blend(self, goal: WeightedSum, last: int, cold: list[Plan]) -> Solution | None:
        """The last goal with no caps, and so much weight on the earlier quantities that it needs none.

        Newton's method can follow it from step to step. The violation alone leaves most of a plan free, and
        a cap leaves next to no interior.
        """
        program, weights = self._methods.program, goal.weights * GAIN
        if not (program and (earlier := next(self._earlier.starts(self._name), None))):
            return None
        weights[last], method = goal.weights[last], Amplified(self._methods.local, program)
        attempts: list[Attempt] = [(earlier, method), *((Inside(plan), method) for plan in cold)]
        return self._converged(WeightedSum(weights, self._free), attempts)

    def _least(self, near: Iterable[Start], starts: Iterable[Plan]) -> tuple[Solution | None, float]:
        best, least = None, np.inf
        for start in starts:
            found, amount, better = None, np.inf, least * (1 - 10 * ADMISSIBLE)
            for method, found in self._results(self._least_goal, self._attempts(near, start)):
                amount = self._violation(found)
                # Where the local method stalls, it is at an optimum. That needs no polish if it is no gain.
                if found.converged or amount == 0 or (method is self._methods.local and amount >= better):
                    break
            near = ()
            if amount < better:
                best, least = found, amount
            if least == 0 or self._search.late or self._search.direct:
                break
        return best, least

    def _violation(self, solution: Solution) -> float:
        if solution.evaluation.admissible:
            return 0.0
        return self._methods.violation(self._search.instance, solution.plan)

    def _attempts(self, near: Iterable[Start], cold: Plan, *, quickly: bool = False) -> Iterator[Attempt]:
        methods = self._methods
        yield from ((start, methods.local) for start in near)
        if not self._search.direct:
            quickly |= is_large(methods)  # Damped steps that fail would take it minutes.
            yield (Inside if quickly else Afar)(cold), methods.local
        yield from ((cold, method) for method in methods.robust)

    def _converged(self, goal: WeightedSum, attempts: Iterable[Attempt]) -> Solution | None:
        return next((found for _, found in self._results(goal, attempts) if found.converged), None)

    def _results(self, goal: WeightedSum, attempts: Iterable[Attempt]) -> Iterator[tuple[Method, Solution]]:
        """Those that follow the model."""
        search = self._search
        for start, method in attempts:
            if (claim := search.claim(goal, start, method)) and claim.outcome is not Outcome.INFEASIBLE:
                plan = claim.plan.starting_at(search.instance.state)
                if (evaluation := search.verifier.evaluate(search.instance, plan)).consistent:
                    yield (
                        method,
                        Solution(evaluation, claim.iterate, converged=claim.outcome is Outcome.SOLVED),
                    )

    def _noted(self, slot: str, solution: Solution | None) -> Solution | None:
        if solution and solution.converged and solution.iterate:
            self._earlier.note(slot, solution.iterate)
        return solution
