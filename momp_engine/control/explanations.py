"""Why no admissible plan was found, and what to try."""

from itertools import islice

import numpy as np

from momp_engine.control.relaxing import is_within_reach, lacks_terminal_set
from momp_engine.errors import Fault, InvalidInput, NoAdmissiblePlan, NoPlanFound
from momp_engine.limits import DEFAULT_LIMITS
from momp_engine.model import kink_warnings, not_finite
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.results import Violation
from momp_engine.solving import (
    Evaluation,
    Instance,
    OptimalControlProblem,
    Search,
    seeded_starts,
)
from momp_engine.validation.wording import quoted

LONGEST = 64  # Times the horizon: how far a refusal looks for one that is long enough,
MOST_UNKNOWNS, MOST_WORK = 100_000, 1e6  # as long as the program and its iterations stay this small.


def explanation(
    search: Search, relaxed: Evaluation, violations: list[Violation], advice: str = "try a longer horizon"
) -> str:
    """Why a step is relaxed, and what to try."""
    soft = {constraint.label for constraint in search.model.constraint_rows if constraint.soft}
    broken = [f"'{v.constraint}' by {v.amount:.4g}" for v in violations if v.constraint not in soft]
    if relaxed.admissible:
        return f"the plan ends only just near enough to the equilibrium; {advice}, or terminal 'lqr'"
    text = f"no admissible plan was found from this state; the relaxed one breaks {', '.join(broken[:10])}"
    if relaxed.excess > ADMISSIBLE:
        return text
    point = search.verifier.terminal.fixes_state
    goal, instead = ("the equilibrium", ", or terminal 'lqr'") if point else ("the terminal set", "")
    return f"{text}. In {_steps(search.instance.horizon)} {goal} was not reached; {advice}{instead}"


def doubts(search: Search, *, converged: bool) -> list[str]:
    """Why a plan may not be the best, if a solve has not come to its end."""
    if search.gaps is None:
        return (
            []
            if converged
            else ["a solve did not converge, so the plan is the best one found", *suspects(search)]
        )
    names = [*map(quoted, search.model.objectives), "the soft constraints"]
    gaps = [f"{gap:.3g} in {name}" for name, gap in zip(names, search.gaps, strict=False) if 0 < gap < np.inf]
    remaining = " and ".join(gaps) if gaps and np.isfinite(search.gaps).all() else "not known"
    return [
        f"the time for a solve ran out, so the plan is the best one found; the remaining gap is {remaining}"
    ]


def suspects(search: Search) -> list[str]:
    """What may have stalled a solver that needs derivatives."""
    return [] if search.direct else kink_warnings(search.model)


def refusal(problem: OptimalControlProblem, search: Search, relaxed: Evaluation) -> NoAdmissiblePlan:
    if lacks_terminal_set(problem, search.instance):
        return NoAdmissiblePlan([Fault("parameters", search.instance.setpoint.fault)])
    advice = "" if relaxed.excess > ADMISSIBLE else _horizon_advice(problem, search)
    violations = search.verifier.violations(search.instance, relaxed.plan)
    return NoAdmissiblePlan([Fault("state", explanation(search, relaxed, violations, advice))])


def _horizon_advice(problem: OptimalControlProblem, search: Search) -> str:
    """Doubles the horizon until a plan is admissible. Forecasts hold their last value."""
    instance, tried = search.instance, search.instance.horizon
    factor = min(LONGEST, MOST_UNKNOWNS / search.size, MOST_WORK / max(search.methods.work, 1))
    longest = min(int(factor * tried), DEFAULT_LIMITS.horizon)
    while tried < longest and not search.late:
        horizon = min(2 * tried, longest)
        window = np.pad(instance.window, ((0, horizon - instance.horizon), (0, 0)), mode="edge")
        longer = Instance.of(problem.model, instance.state, window, instance.setpoint, instance.scaling)
        lingers = problem.fading.lingers(longer)
        if not lingers and is_within_reach(problem, problem.search(longer, search.deadline)):
            return f"try a longer horizon: a horizon of {horizon} is long enough"
        tried = tried if search.late else horizon
    return (
        f"none was found with up to {tried} either, so check the bounds, or try a longer horizon"
        if tried > instance.horizon
        else "try a longer horizon"
    )


def _steps(count: int) -> str:
    return "1 step" if count == 1 else f"{count} steps"


def why_unsolved(search: Search) -> InvalidInput | NoPlanFound:
    """The error for an instance in which not even a relaxed plan was found."""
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
    cause = "no finite plan was found from this state"
    if model.document.dynamics.ode:
        cause += (
            "; the solution may escape, or be too stiff: try more substeps, a shorter dt or 'collocation'"
        )
    return NoAdmissiblePlan([Fault("dynamics", cause)])
