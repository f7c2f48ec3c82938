"""A state from which no admissible plan was found. The step then promises nothing, and takes

    R = min J₁ over the plans that keep the constraints, with a cost-to-go in place of the terminal set.

To come as near to that set as possible would take wild inputs. Where even the constraints cannot be kept, it
first minimises the sum of their excesses. Input bounds always hold.

The next admissible plan is a new step (0). But when the set first comes into reach, only a wild plan may
reach it. So with V the least admissible J₁, the step stays relaxed while the price V − R still falls, and

    V − R > max(|R − N·ℓ₁ᵉ|, a tenth of ℓ₁'s scale).
"""

from dataclasses import replace
from itertools import chain, islice

import numpy as np

from momp_engine.control.rules import Min
from momp_engine.control.selection import Limited
from momp_engine.errors import Fault, InvalidInput, NoAdmissiblePlan, NoPlanFound
from momp_engine.limits import DEFAULT_LIMITS
from momp_engine.model import STABILISING, not_finite
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving import (
    AllowedPlans,
    Evaluation,
    Instance,
    OptimalControlProblem,
    Plan,
    Search,
    Solution,
    Unsolved,
    Variant,
    WarmStarts,
    WeightedSum,
    least_violation,
    seeded_starts,
)

OPEN_ENDED = Variant(open_ended=True)
FURTHER_STARTS = 4  # In a set that is not convex, the nearest plan may be a saddle, as for a parked car.
SEEDS = range(2, 40)  # Those with random inputs.
FALLING = 0.995
LONGEST = 64  # Times the horizon: how far a refusal looks for one that is long enough,
MOST_UNKNOWNS = 100_000  # as long as the program stays this small.


def relaxed_plan(
    problem: OptimalControlProblem, search: Search, comparison: Plan | None, warm: WarmStarts | None
) -> tuple[Solution, WarmStarts]:
    """Its values and its errors are those of the problem as written. Raises `Unsolved`."""
    instance, model = search.instance, search.model
    open_ended = problem.search(instance, search.deadline, OPEN_ENDED)
    plans = AllowedPlans(open_ended, comparison, warm)
    try:
        found: Solution | None = Limited(Min(model.objectives[STABILISING]), []).choose(plans)
    except Unsolved:
        elastic = problem.methods(instance.horizon, replace(OPEN_ENDED, elastic=True))
        starts = filter(None, [plans.guess, *map(search.seeded, range(1 if plans.guess else 3))])
        found = least_violation(
            open_ended, elastic, starts, [model.violation] * model.has_soft + [STABILISING]
        )
    search.unbounded |= open_ended.unbounded
    if found is None:
        raise Unsolved
    written = search.verifier.evaluate(instance, found.plan)
    if not written.finite:
        written = replace(found.evaluation, terminal_excess=np.inf)
    evaluation = replace(found.evaluation, values=written.values, terminal_excess=written.terminal_excess)
    return Solution(evaluation, converged=found.converged and plans.converged), plans.warm


def admissible_plan(
    problem: OptimalControlProblem, search: Search, guess: Plan | None, again: int | None = None
) -> Evaluation | None:
    """Looks for any one, by minimising what is broken.

    `again` numbers a search that follows one which failed. It then tries only one new start.
    """
    instance, convex = search.instance, problem.is_convex(search.instance, with_costs=False)
    seeds = () if convex else SEEDS[:FURTHER_STARTS] if again is None else [SEEDS[again % len(SEEDS)]]
    starts = filter(None, chain([guess or search.seeded(0)], map(search.seeded, seeds)))
    found = least_violation(search, problem.methods(instance.horizon, Variant(elastic=True)), starts, [])
    if not (convex or again is not None or (found and found.evaluation.admissible)):
        found = search.plainly(WeightedSum.of_one(STABILISING, np.full(search.model.quantities, np.inf)))
    return found.evaluation if found and found.evaluation.admissible else None


def price_to_wait_for(plans: AllowedPlans, relaxed: Evaluation, earlier: float | None) -> float | None:
    """V − R, if it is a reason to stay relaxed. `earlier` is that of the step before."""
    instance, cost = plans.instance, float(relaxed.values[STABILISING])
    price = float(plans.least(STABILISING).values[STABILISING]) - cost
    excess = abs(cost - instance.horizon * instance.setpoint.costs[STABILISING])
    dear = price > max(excess, instance.scales[STABILISING] / 10)
    return price if dear and (earlier is None or price < FALLING * earlier) else None


def explanation(search: Search, relaxed: Evaluation, advice: str = "try a longer horizon") -> str:
    """Why a step is relaxed, and what to try."""
    violations, horizon = search.verifier.violations(search.instance, relaxed.plan), search.instance.horizon
    soft = {constraint.label for constraint in search.model.constraint_rows if constraint.soft}
    broken = [f"'{v.constraint}' by {v.amount:.4g}" for v in violations if v.constraint not in soft]
    text = f"no admissible plan was found from this state; the relaxed one breaks {', '.join(broken[:10])}"
    if relaxed.excess > ADMISSIBLE:
        return text
    point = search.verifier.terminal.fixes_state
    goal, instead = ("the equilibrium", ", or terminal 'lqr'") if point else ("the terminal set", "")
    return f"{text}. In {_steps(horizon)} {goal} was not reached; {advice}{instead}"


def refusal(problem: OptimalControlProblem, search: Search, relaxed: Evaluation) -> NoAdmissiblePlan:
    if lacks_terminal_set(problem, search.instance):
        return NoAdmissiblePlan([Fault("parameters", search.instance.setpoint.fault)])
    advice = "" if relaxed.excess > ADMISSIBLE else _horizon_advice(problem, search)
    return NoAdmissiblePlan([Fault("state", explanation(search, relaxed, advice))])


def lacks_terminal_set(problem: OptimalControlProblem, instance: Instance) -> bool:
    """Whether the set is one that momp computes, and there is none for these parameters."""
    return bool(instance.setpoint.fault) and problem.terminal.kind.ingredients.computed


def _horizon_advice(problem: OptimalControlProblem, search: Search) -> str:
    """Doubles the horizon until a plan is admissible. Forecasts hold their last value."""
    instance, tried = search.instance, search.instance.horizon
    longest = min(LONGEST * tried, DEFAULT_LIMITS.horizon, MOST_UNKNOWNS * tried // search.size)
    while tried < longest and not search.late:
        horizon = min(2 * tried, longest)
        window = np.pad(instance.window, ((0, horizon - instance.horizon), (0, 0)), mode="edge")
        longer = Instance.of(problem.model, instance.state, window, instance.setpoint, instance.scaling)
        if admissible_plan(problem, problem.search(longer, search.deadline), None):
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
