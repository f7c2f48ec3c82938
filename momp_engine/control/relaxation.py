"""The plan of least violation, for a state that has no admissible one."""

from itertools import islice

import numpy as np

from momp_engine.errors import Fault, InvalidInput, NoAdmissiblePlan, NoPlanFound
from momp_engine.model.diagnosis import not_finite
from momp_engine.problem import Problem
from momp_engine.results import Violation
from momp_engine.solving.goals import WeightedSum
from momp_engine.solving.interior import Outcome
from momp_engine.solving.plans import TOLERANCE, Checked, Plan
from momp_engine.solving.search import INTERIOR, Search
from momp_engine.solving.solver import Solver
from momp_engine.solving.starts import seeded_starts

PRIORITY = 1e3


def least_violation(problem: Problem, search: Search, start: Plan | None = None) -> Checked | None:
    """Minimises, in this order: broken state bounds and hard constraints, the miss of the terminal set, soft
    constraints, and the first objective. Input bounds always hold. The result may turn out admissible."""
    solver = problem.solver(search.situation.horizon, elastic=True)
    best: tuple[list[float], Checked] | None = None
    starts = [start] if start else []
    for plan in filter(None, starts + [search.start(index) for index in range(3 if start is None else 1)]):
        found = _lexicographic(solver, search, plan)
        if found and (best is None or _less(found[0], best[0])):
            best = found
        if best and best[1].admissible:
            break
    return best[1] if best else None


def _less(violations: list[float], others: list[float]) -> bool:
    for violation, other in zip(violations, others, strict=True):
        if abs(violation - other) > 10 * TOLERANCE * (1 + other):
            return violation < other
    return False


def _lexicographic(solver: Solver, search: Search, plan: Plan) -> tuple[list[float], Checked] | None:
    situation, count = search.situation, solver.program.stages.quantities
    scales = np.append(situation.scales, [1.0, 1.0])
    order = [count - 2] + [count - 1] * (solver.program.stages.terminal.rows > 0)
    order += [count - 3] * search.model.has_soft + [0]
    weights, caps = np.zeros(count), np.full(count, np.inf)
    violations, checked = [np.inf, np.inf], None
    for index in order:
        # The earlier quantities keep a heavy weight, so that the plan does not use the margin in their caps.
        weights = np.minimum(weights * scales * PRIORITY, PRIORITY) / scales
        weights[index] = 1 / scales[index]
        goal = WeightedSum(weights, caps)
        for method in INTERIOR:
            claim = None if search.late else solver.solve(situation, goal, plan, method, search.deadline)
            if claim and (claim.outcome is Outcome.SOLVED or (checked is None and method is INTERIOR[-1])):
                found = search.verifier.check(situation, claim.plan.starting_at(situation.state))
                if found.consistent:
                    checked, plan = found, found.plan
                    break
        else:
            break
        violations = solver.program.violations(solver.program.iterate(plan).y)
        reached = np.append(checked.values, violations)[index]
        caps[index] = reached + 0.1 * TOLERANCE * (scales[index] + abs(reached))
    return (violations, checked) if checked else None


def advice(problem: Problem, violations: list[Violation], horizon: int) -> str:
    """Why there is no admissible plan, and what to try."""
    soft = {constraint.label for constraint in problem.document.constraint_list if constraint.soft}
    hard = [violation for violation in violations if violation.constraint not in soft]
    broken = ", ".join(f"'{violation.constraint}' by {violation.amount:.4g}" for violation in hard[:10])
    text = f"no admissible plan exists from this state; the nearest breaks {broken}"
    if not all(violation.constraint.startswith("terminal: ") for violation in hard):
        return text
    goal, instead = (
        ("the equilibrium", " or terminal 'lqr'") if problem.terminal.is_point else ("the terminal set", "")
    )
    steps = "1 step" if horizon == 1 else f"{horizon} steps"
    return f"{text}. In {steps} {goal} cannot be reached; try a longer horizon{instead}"


def refusal(problem: Problem, search: Search, nearest: Checked) -> NoAdmissiblePlan:
    violations = search.verifier.violations(search.situation, nearest.plan)
    return NoAdmissiblePlan([Fault("state", advice(problem, violations, search.situation.horizon))])


def why_unsolved(search: Search) -> InvalidInput | NoPlanFound:
    """The error for a situation in which not even a plan of least violation was found."""
    model, situation = search.model, search.situation
    if search.late:
        return NoPlanFound("no plan was found before the deadline")
    if search.unbounded:
        return InvalidInput(
            [Fault("objectives", "an objective falls without end; bound the inputs or the states")]
        )
    if search.start(0) is None:
        for plan in islice(seeded_starts(model, situation), 2):
            for x, u, p in zip(plan.states, plan.inputs, situation.window, strict=False):
                if faults := not_finite(model, x, u, p, situation.setpoint.steady):
                    return InvalidInput(faults)
    cause = "the model gives no finite plan from this state"
    if model.document.dynamics.ode:
        cause += (
            "; its solution may escape, or be too stiff: try more substeps, a shorter dt or 'collocation'"
        )
    return NoAdmissiblePlan([Fault("dynamics", cause)])
