"""The plan that comes nearest to being admissible."""

from dataclasses import dataclass

import numpy as np

from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving.goals import WeightedSum
from momp_engine.solving.interface import Outcome
from momp_engine.solving.methods import Methods
from momp_engine.solving.plans import Evaluation, Plan
from momp_engine.solving.problem import OptimalControlProblem
from momp_engine.solving.search import Search

PRIORITY = 1e3


@dataclass(frozen=True)
class _Nearest:
    evaluation: Evaluation
    violations: list[float]  # Of the hard constraints, and of the terminal set.

    def is_nearer(self, other: "_Nearest") -> bool:
        for ours, theirs in zip(self.violations, other.violations, strict=True):
            if abs(ours - theirs) > 10 * ADMISSIBLE * (1 + theirs):
                return ours < theirs
        return False


def least_violation(
    problem: OptimalControlProblem, search: Search, objective: int, guess: Plan | None = None
) -> Evaluation | None:
    """Minimises, in this order: broken state bounds and hard constraints, the miss of the terminal set, soft
    constraints, and `objective`. Input bounds always hold. The result may turn out admissible."""
    methods, best = problem.methods(search.instance.horizon, elastic=True), None
    for plan in filter(None, [guess, *map(search.seeded, range(1 if guess else 3))]):
        found = _lexicographic(methods, search, objective, plan)
        if found and (best is None or found.is_nearer(best)):
            best = found
        if best and best.evaluation.admissible:
            break
    return best.evaluation if best else None


def _lexicographic(methods: Methods, search: Search, objective: int, plan: Plan) -> _Nearest | None:
    instance, stages, model = search.instance, methods.program.stages, search.model
    order = [stages.hard_violation] + [stages.terminal_violation] * (stages.terminal.rows > 0)
    order += [model.violation] * model.has_soft + [objective]
    scales = np.append(instance.scales, [1.0, 1.0])
    weights, caps, nearest = np.zeros(scales.size), np.full(scales.size, np.inf), None
    for index in order:
        # The earlier quantities keep a heavy weight, so that the plan does not use the margin in their caps.
        weights = np.minimum(weights * scales * PRIORITY, PRIORITY) / scales
        weights[index] = 1 / scales[index]
        if (found := _solve(methods, search, WeightedSum(weights, caps), plan, nearest is None)) is None:
            break
        plan, nearest = found.plan, _Nearest(found, methods.program.violations(found.plan))
        reached = np.append(found.values, nearest.violations)[index]
        caps[index] = reached + 0.1 * ADMISSIBLE * (scales[index] + abs(reached))
    return nearest


def _solve(
    methods: Methods, search: Search, goal: WeightedSum, plan: Plan, needed: bool
) -> Evaluation | None:
    """If a plan is `needed`, the last method's counts even where it did not converge."""
    instance = search.instance
    for method in methods.robust:
        claim = None if search.late else method.solve(instance, goal, plan, search.deadline)
        if claim and (claim.outcome is Outcome.SOLVED or (needed and method is methods.robust[-1])):
            found = search.verifier.evaluate(instance, claim.plan.starting_at(instance.state))
            if found.consistent:
                return found
    return None
