"""A state from which no admissible plan was found. The step then promises nothing, and takes

    R = min J₁ over the plans that keep the constraints, with a cost-to-go in place of the terminal set.

To come as near to that set as possible would take wild inputs. It does so only where this plan does not lead
to the set, as when J₁ is just the effort: then the set is all that states the goal. Where even the
constraints cannot be kept, it first minimises the sum of their excesses. Input bounds always hold.

The next admissible plan is a new step (0). But when the set first comes into reach, only a wild plan may
reach it. So with V the least admissible J₁, the step stays relaxed while the price V − R still falls, and

    V − R > max(|R − N·ℓ₁ᵉ|, a tenth of ℓ₁'s scale).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from momp_engine.control.rules import Min
from momp_engine.control.selection import Limited
from momp_engine.model import STABILISING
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
)

AS_WRITTEN, OPEN_ENDED = Variant(), Variant(open_ended=True)
FURTHER_STARTS = 4  # In a set that is not convex, the nearest plan may be a saddle, as for a parked car.
SEEDS = range(2, 40)  # Those with random inputs.
FALLING = 0.995


@dataclass(frozen=True)
class Relaxed:
    evaluation: Evaluation  # With the values and errors of the problem as written.
    converged: bool
    leads_to_the_set: bool
    warm: WarmStarts


def relaxed_plan(
    problem: OptimalControlProblem, search: Search, comparison: Plan | None, warm: WarmStarts | None
) -> Relaxed:
    """Raises `Unsolved`."""
    instance = search.instance
    setpoint = replace(
        instance.setpoint, regulator=problem.open_ended.design(instance.setpoint, instance.scaling)
    )
    open_ended = problem.search(replace(instance, setpoint=setpoint), search.deadline, OPEN_ENDED)
    plans = AllowedPlans(open_ended, comparison, warm)
    try:
        found: Solution | None = Limited(Min(search.model.objectives[STABILISING]), []).choose(plans)
    except Unsolved:
        starts = filter(None, [plans.guess, *map(search.seeded, range(1 if plans.guess else 3))])
        found = _least_violation(problem, open_ended, OPEN_ENDED, starts)
    search.unbounded |= open_ended.unbounded
    search.gaps = search.gaps if open_ended.gaps is None else open_ended.gaps
    if found is None:
        raise Unsolved
    # The nearest steady state to pins that cannot be held is no goal of the user's.
    leads = bool(setpoint.moved or setpoint.fault) or problem.open_ended.leads_to_the_set(
        found.plan.states, instance.window[-1], setpoint
    )
    if not leads and found.evaluation.admissible:
        nearest = _least_violation(problem, search, AS_WRITTEN, [found.plan])
        if nearest and nearest.evaluation.excess <= ADMISSIBLE:
            found = replace(
                nearest, evaluation=open_ended.verifier.evaluate(open_ended.instance, nearest.plan)
            )
    written = search.verifier.evaluate(instance, found.plan)
    if not written.finite:
        written = replace(found.evaluation, terminal_excess=np.inf)
    evaluation = replace(found.evaluation, values=written.values, terminal_excess=written.terminal_excess)
    return Relaxed(evaluation, found.converged and plans.converged, leads, plans.warm)


def _least_violation(
    problem: OptimalControlProblem, search: Search, variant: Variant, starts: Iterable[Plan]
) -> Solution | None:
    if search.late:  # Building the elastic variant takes time too.
        return None
    model, elastic = search.model, problem.methods(search.instance.horizon, replace(variant, elastic=True))
    return least_violation(search, elastic, starts, [model.violation] * model.has_soft + [STABILISING])


def admissible_plan(
    problem: OptimalControlProblem, search: Search, guess: Plan | None, again: int | None = None
) -> Evaluation | None:
    """Looks for any one, by minimising what is broken.

    `again` numbers a search that follows one which failed. It then tries only one new start.
    """
    instance = search.instance
    convex = search.direct or problem.is_convex(instance.window, instance.setpoint, with_costs=False)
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
    excess = abs(cost - instance.setpoint.resting(instance.horizon)[STABILISING])
    dear = price > max(excess, instance.scales[STABILISING] / 10)
    return price if dear and (earlier is None or price < FALLING * earlier) else None


def lacks_terminal_set(problem: OptimalControlProblem, instance: Instance) -> bool:
    """Whether the set is one that momp computes, and there is none for these parameters."""
    return bool(instance.setpoint.fault) and problem.terminal.kind.ingredients.computed
