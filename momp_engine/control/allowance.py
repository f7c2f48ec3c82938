"""The allowance σ: room for the selection after a disturbance, so that its trade-off lasts.

The least raise leaves one plan, the best for the first objective. Let V be the least J₁, x the measured state
with today's parameters, and x̂ the predicted one with the parameters as they were forecast. With π the slope
of the storage function, which is zero for a tracking cost,

    Ṽ(x) = V(x) − N·ℓ₁ᵉ − F(xᵉ) − πᵀ(x − xᵉ)    is the least rotated cost,
    Δ = Ṽ(x) − Ṽ(x̂)                              is what the disturbance costs any controller, and
    B₁ ← max(B₁ + πᵀ(x − x̂), V(x)) + s·(σ − 1)·max(0, Δ)

lets the selection spend σ − 1 times as much again. No raise goes beyond σ·Ṽ(x). The share s is 1, unless the
closed loop has been costing more than σ times what it must: see `shadow`.
"""

from dataclasses import replace

import numpy as np

from momp_engine.control import algorithm, raising
from momp_engine.control.algorithm import Iteration
from momp_engine.control.observation import Observation, as_expected
from momp_engine.control.rules import Rule, is_least_first
from momp_engine.control.shadow import Shadow
from momp_engine.model import STABILISING
from momp_engine.numerics import Array, Mask
from momp_engine.numerics.tolerances import SAME_OPTIMUM
from momp_engine.requests import Options, Selection
from momp_engine.solving import AllowedPlans, Evaluation, Instance, OptimalControlProblem, Solution, Unsolved

UNTOLD = 2.0  # What `auto` is where the first plan says nothing.
MOST_AUTO = 3.0  # A first plan from afar can be many times dearer than anyone means to pay for good.


def in_force(options: Options, seen: Observation) -> float:
    if options.allowance != "auto":
        return options.allowance or 1.0
    return seen.memory.past.allowance if seen.memory.past else UNTOLD


def iterate(
    problem: OptimalControlProblem,
    seen: Observation,
    plans: AllowedPlans,
    rule: Rule,
    bounded: Mask,
    allowance: float,
) -> tuple[Iteration, Shadow | None]:
    """The algorithm's pass at a disturbed step, with the room that the allowance gives."""
    past, instance, model, bounds = seen.memory.past, seen.instance, plans.model, seen.bounds
    assert past is not None
    assert bounds is not None
    expected, offered = as_expected(problem, seen), bounds.copy()
    search = problem.search(expected, plans.search.briefly().deadline)
    try:
        before = _least(AllowedPlans(search, past.comparison, seen.warm), bounds)
    except Unsolved:
        return algorithm.iterate(plans, bounds, rule, bounded), None
    if model.has_soft:
        offered[model.violation] = plans.restrict(model.violation, bounds[model.violation])
    now, plans.has_allowance = plans.least(STABILISING), True
    # The shadow follows disturbances only, and not the news that a forecast brings into the horizon.
    constant = (instance.window == instance.window[0]).all()
    shadow = past.shadow if past.shadow and constant else Shadow(before.plan)

    # Algorithm 2's other bounds must leave room for that plan, or they would choose in the rule's place.
    count = len(model.objectives)
    added = (now.values - before.values)[:count]
    offered[:count] += np.maximum(
        added - instance.horizon * (instance.setpoint.costs - expected.setpoint.costs), 0
    )
    rotated = _rotated(problem, instance, now.values)
    offered[STABILISING] = first_bound(
        bounds[STABILISING] + _slope(problem, instance) @ (instance.state - expected.state),
        now.values[STABILISING],
        rotated,
        rotated - _rotated(problem, expected, before.values),
        allowance,
        shadow.share,
    )
    offered = np.where(np.abs(offered - bounds) > instance.tolerances, offered, bounds)

    iteration = algorithm.iterate(plans, offered, rule, bounded)

    best = plans.search.verifier.evaluate(instance, shadow.disturbed(before.plan, now.plan))
    spent, least = (_rotated_stage(problem, instance, one) for one in (iteration.chosen.evaluation, best))
    following = shadow.after(algorithm.comparison_plan(best), spent, allowance * least)
    return _with_bounds_as_used(instance, iteration, bounds), following if best.finite else None


def first_bound(
    carried: float, least: float, rotated: float, change: float, sigma: float, share: float
) -> float:
    """The formula above. The arguments are B₁ + πᵀ(x − x̂), V(x), Ṽ(x), Δ, σ and s."""
    if change <= 0:
        return max(carried - min(share, 0) * change, least)
    wanted = max(carried, least) + min(max(share, 0), 1) * (sigma - 1) * change
    most = least + (sigma - 1) * max(rotated, change)  # Under a forecast Ṽ can be negative.
    return max(carried, min(wanted, most))


def accepted(
    problem: OptimalControlProblem, plans: AllowedPlans, chosen: Solution, selection: Selection
) -> float:
    """`auto`: how many times its least rotated cost a plan that was chosen afresh has."""
    instance = plans.instance
    if is_least_first(plans.model.objectives, selection):
        return 1.0
    try:
        least = _least(AllowedPlans(plans.search.briefly(), chosen.plan, plans.warm), chosen.values).values
    except Unsolved:
        return UNTOLD
    price, base = (chosen.values - least)[STABILISING], abs(_rotated(problem, instance, least))
    nothing = SAME_OPTIMUM * instance.scales[STABILISING]
    if max(price, base) <= nothing:
        return UNTOLD
    return float(np.clip(1 + price / max(base, nothing), 1, MOST_AUTO))


def _least(plans: AllowedPlans, bounds: Array) -> Solution:
    """The plan of least J₁, among those that break the soft constraints no more than `bounds` allow."""
    if plans.model.has_soft:
        plans.restrict(plans.model.violation, bounds[plans.model.violation])
    return plans.least(STABILISING)


def _with_bounds_as_used(instance: Instance, iteration: Iteration, before: Array) -> Iteration:
    """The bounds after the first are raised only as far as the chosen plan has used the offer."""
    assert iteration.bounds is not None
    used = np.minimum(raising.raised_to(instance, iteration.chosen.values, before), iteration.bounds)
    used[STABILISING] = iteration.bounds[STABILISING]
    return replace(iteration, bounds=used)


def _rotated_stage(problem: OptimalControlProblem, instance: Instance, plan: Evaluation) -> float:
    stored = _slope(problem, instance) @ (plan.next_state - plan.plan.states[0])
    return float(plan.first_costs[STABILISING] - instance.setpoint.costs[STABILISING] + stored)


def _rotated(problem: OptimalControlProblem, instance: Instance, values: Array) -> float:
    setpoint = instance.setpoint
    stored = _slope(problem, instance) @ (instance.state - setpoint.steady[problem.model.at.x])
    return float((values[STABILISING] - setpoint.resting(instance.horizon)[STABILISING]) - stored)


def _slope(problem: OptimalControlProblem, instance: Instance) -> Array:
    return problem.setpoints.storage_slope(instance.setpoint, instance.scaling)
