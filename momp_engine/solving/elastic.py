"""Plans that come as near as they can to being admissible. With elastic constraints, one exists."""

from collections.abc import Iterable

import numpy as np

from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving.goals import WeightedSum
from momp_engine.solving.interface import Outcome, Solution
from momp_engine.solving.methods import Methods
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Search

PRIORITY = 1e3


def least_violation(
    search: Search, elastic: Methods, starts: Iterable[Plan], then: list[int]
) -> Solution | None:
    """Minimises the sum of all that is broken, in units of scale, and `then` these quantities in turn.

    Input bounds always hold. It stops at the first start that leads to an admissible plan.
    """
    scales = np.append(search.instance.scales, 1.0)
    violation, best, least = scales.size - 1, None, np.inf
    goal = WeightedSum.of_one(violation, np.full(scales.size, np.inf))
    for start in starts:
        if found := _solve(search, elastic, goal, start):
            amount = 0.0 if found.evaluation.admissible else elastic.violation(search.instance, found.plan)
            if amount < least * (1 - 10 * ADMISSIBLE):
                best, least = found, amount
        if least == 0 or search.late or search.direct:
            break
    if best is None:
        return None
    reached, last = least, violation
    for index in then:
        caps = goal.caps.copy()
        caps[last] = reached + 0.1 * ADMISSIBLE * (scales[last] + abs(reached))
        # The earlier quantities keep a heavy weight, so that the plan does not use the margin in their caps.
        weights = np.minimum(goal.weights * scales * PRIORITY, PRIORITY) / scales
        weights[index] = 1 / scales[index]
        goal = WeightedSum(weights, caps)
        if (found := _solve(search, elastic, goal, best.plan)) is None or not found.converged:
            return Solution(best.evaluation, converged=False)
        best, reached, last = found, float(found.values[index]), index
    return best


def _solve(search: Search, elastic: Methods, goal: WeightedSum, start: Plan) -> Solution | None:
    """A plan that follows the model: the first that converges, or else the last."""
    instance, found = search.instance, None
    for method in elastic.robust:
        if (claim := search.claim(goal, start, method)) and claim.outcome is not Outcome.INFEASIBLE:
            evaluation = search.verifier.evaluate(instance, claim.plan.starting_at(instance.state))
            if evaluation.consistent:
                found = Solution(evaluation, converged=claim.outcome is Outcome.SOLVED)
                if found.converged or evaluation.admissible:
                    break
    return found
