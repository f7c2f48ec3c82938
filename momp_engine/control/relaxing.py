"""A state with no admissible plan. The step then takes the lexicographic minimum of

    (Σ excess over state bounds and hard constraints, Σ miss of the terminal set, soft violation, J₁)

with the inputs inside their bounds, and promises nothing. The next admissible plan is a new step (0).
"""

from itertools import islice

from momp_engine.errors import Fault, InvalidInput, NoAdmissiblePlan, NoPlanFound
from momp_engine.model import STABILISING, not_finite
from momp_engine.solving import (
    Evaluation,
    OptimalControlProblem,
    Plan,
    Search,
    least_violation,
    seeded_starts,
)


def nearest_plan(
    problem: OptimalControlProblem, search: Search, guess: Plan | None = None
) -> Evaluation | None:
    """It may turn out admissible after all."""
    return None if search.unbounded else least_violation(problem, search, STABILISING, guess)


def explanation(search: Search, nearest: Evaluation) -> str:
    """Why there is no admissible plan, and what to try."""
    violations, horizon = search.verifier.violations(search.instance, nearest.plan), search.instance.horizon
    soft = {constraint.label for constraint in search.model.document.constraint_list if constraint.soft}
    hard = [violation for violation in violations if violation.constraint not in soft]
    broken = ", ".join(f"'{violation.constraint}' by {violation.amount:.4g}" for violation in hard[:10])
    text = f"no admissible plan exists from this state; the nearest breaks {broken}"
    if not all(violation.constraint.startswith("terminal: ") for violation in hard):
        return text
    goal, instead = (
        ("the equilibrium", " or terminal 'lqr'")
        if search.verifier.terminal.fixes_state
        else ("the terminal set", "")
    )
    steps = "1 step" if horizon == 1 else f"{horizon} steps"
    return f"{text}. In {steps} {goal} cannot be reached; try a longer horizon{instead}"


def refusal(search: Search, nearest: Evaluation) -> NoAdmissiblePlan:
    return NoAdmissiblePlan([Fault("state", explanation(search, nearest))])


def why_unsolved(search: Search) -> InvalidInput | NoPlanFound:
    """The error for an instance in which not even a plan of least violation was found."""
    model, instance = search.model, search.instance
    if search.late:
        return NoPlanFound("no plan was found before the deadline")
    if search.unbounded:
        return InvalidInput(
            [Fault("objectives", "an objective falls without end; bound the inputs or the states")]
        )
    if search.seeded(0) is None:
        for plan in islice(seeded_starts(model, instance), 2):
            for x, u, p in zip(plan.states, plan.inputs, instance.window, strict=False):
                if faults := not_finite(model, x, u, p, instance.setpoint.steady):
                    return InvalidInput(faults)
    cause = "the model gives no finite plan from this state"
    if model.document.dynamics.ode:
        cause += (
            "; its solution may escape, or be too stiff: try more substeps, a shorter dt or 'collocation'"
        )
    return NoAdmissiblePlan([Fault("dynamics", cause)])
