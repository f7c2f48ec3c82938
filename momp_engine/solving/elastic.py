"""Plans that come as near as they can to being admissible. With elastic constraints, one exists."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from momp_engine.numerics import Array, immutable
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


@immutable
class _Found:
    solution: Solution
    violation: float
    is_local: bool  # No robust method had a part in it.

    @property
    def is_optimum(self) -> bool:
        """The local method stalls only at a flat one."""
        return self.solution.converged or self.is_local

    @property
    def quantities(self) -> Array:
        return np.concatenate([self.solution.values, [self.violation]])

    def keeps(self, caps: Array) -> bool:
        return bool((self.quantities <= caps).all())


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

    def admissible(self, starts: Iterable[Plan]) -> Solution | None:
        """Any admissible plan. The robust methods get only starts from which the local one finds nothing."""
        for start in starts:
            for found in self._results(self._least_goal, self._attempts((), Afar(start))):
                if found.solution.evaluation.admissible:
                    return found.solution
                if found.is_optimum:
                    break
            if self._search.late or self._search.direct:
                break
        return None

    def leads_inside(self, starts: Iterable[Plan]) -> bool:
        """Whether the quickest method alone gets from one of these to an admissible plan."""
        attempts = (next(self._attempts((), Inside(start))) for start in starts)
        results = self._results(self._least_goal, attempts)
        return any(found.solution.evaluation.admissible for found in results)

    def least_violation(self, starts: Iterable[Plan], then: list[int]) -> Solution | None:
        """Minimises the violation, and `then` these quantities in turn.

        It stops at the first start that leads to an admissible plan. Warm starts stand in for the first.
        """
        goals, starts = [*self._goals(then)], iter(starts)
        first, earlier = [*islice(starts, 1)], [*islice(self._earlier.starts(self._name), 1)]
        blend = self._blend(goals[-1], then[-1], [*earlier, *map(Inside, first)] if earlier else [])
        slot = f"{self._name}, least"
        least = self._least(_iterates(blend) or self._earlier.starts(slot), chain(first, starts))
        if least is None:
            return None
        best, caps, last = self._noted(slot, least), self._free, self._scales.size - 1
        for index, goal in zip(then, goals, strict=True):
            caps, slot, reached = caps.copy(), f"{self._name}, then {index}", float(best.quantities[last])
            caps[last] = reached + 0.1 * ADMISSIBLE * (self._scales[last] + abs(reached))
            if goal is goals[-1]:
                if not (blend and blend.keeps(caps)):
                    blend = self._blend(goal, index, [self._cold(Afar(best.solution.plan))])
                if blend and blend.keeps(caps):
                    return self._noted(self._name, blend).solution
            attempts = self._attempts(
                chain(self._earlier.starts(slot), _iterates(blend)), Afar(best.solution.plan)
            )
            if (found := self._converged(WeightedSum(goal.weights, caps), attempts)) is None:
                return Solution(best.solution.evaluation, converged=False)
            best, last = self._noted(slot, found), index
        self._noted(self._name, blend or best)
        return best.solution

    def _goals(self, then: list[int]) -> Iterator[WeightedSum]:
        """The earlier quantities keep a heavy weight, so that no plan uses the margin in their caps."""
        scales, goal = self._scales, self._least_goal
        for index in then:
            weights = np.minimum(goal.weights * scales * PRIORITY, PRIORITY) / scales
            weights[index] = 1 / scales[index]
            yield (goal := WeightedSum(weights, self._free))

    def _blend(self, goal: WeightedSum, last: int, starts: list[Start]) -> _Found | None:
        """The last goal with no caps, and so much weight on the earlier quantities that it needs none.

        Newton's method can follow it from step to step. The violation alone leaves most of a plan free, and
        a cap leaves next to no interior.
        """
        if (program := self._methods.program) is None:
            return None
        weights, method = goal.weights * GAIN, Amplified(self._methods.local, program)
        weights[last] = goal.weights[last]
        return self._converged(WeightedSum(weights, self._free), [(start, method) for start in starts])

    def _least(self, near: Iterable[Start], starts: Iterable[Plan]) -> _Found | None:
        best, better = None, np.inf
        for start in starts:
            found = None
            for found in self._results(self._least_goal, self._attempts(near, Afar(start))):
                if found.is_optimum or found.violation == 0:
                    break
            near = ()
            if found and found.violation < better:
                best, better = found, found.violation * (1 - 10 * ADMISSIBLE)
            if better == 0 or self._search.late or self._search.direct:
                break
        return best

    def _attempts(self, near: Iterable[Start], cold: Afar | Inside) -> Iterator[Attempt]:
        methods = self._methods
        yield from ((start, methods.local) for start in near)
        if not self._search.direct:
            yield self._cold(cold), methods.local
        yield from ((cold.plan, method) for method in methods.robust)

    def _cold(self, start: Afar | Inside) -> Start:
        """On a large problem, damped steps that fail would take minutes."""
        return Inside(start.plan) if is_large(self._methods) else start

    def _converged(self, goal: WeightedSum, attempts: Iterable[Attempt]) -> _Found | None:
        return next((found for found in self._results(goal, attempts) if found.solution.converged), None)

    def _results(self, goal: WeightedSum, attempts: Iterable[Attempt]) -> Iterator[_Found]:
        """Those that follow the model."""
        search = self._search
        for start, method in attempts:
            if (claim := search.claim(goal, start, method)) and claim.outcome is not Outcome.INFEASIBLE:
                plan = claim.plan.starting_at(search.instance.state)
                if (evaluation := search.verifier.evaluate(search.instance, plan)).consistent:
                    solution = Solution(evaluation, claim.iterate, converged=claim.outcome is Outcome.SOLVED)
                    is_local = not isinstance(start, Plan)
                    yield _Found(solution, self._violation(solution, is_local=is_local), is_local)

    def _violation(self, solution: Solution, *, is_local: bool) -> float:
        """Newton's method leaves each slack at just what is broken. Other plans take an evaluation."""
        if solution.evaluation.admissible:
            return 0.0
        if is_local and solution.converged and solution.iterate and (program := self._methods.program):
            return program.slack(solution.iterate)
        return self._methods.violation(self._search.instance, solution.plan)

    def _noted(self, slot: str, found: _Found) -> _Found:
        if found.solution.converged and found.solution.iterate:
            self._earlier.note(slot, found.solution.iterate)
        return found


def _iterates(found: _Found | None) -> list[Start]:
    return [found.solution.iterate] if found and found.solution.iterate else []
