"""The allowance σ: room for the selection after a disturbance, so that its trade-off lasts.

The least raise leaves one plan, the best for the first objective. Let V be the least J₁, x the measured state
with today's parameters, and x̂ the predicted one with the parameters as they were forecast. With π the slope
of the storage function, which is zero for a tracking cost,

    Ṽ(x) = V(x) − N·ℓ₁ᵉ − F(xᵉ) − πᵀ(x − xᵉ)    is the least rotated cost,
    Δ = Ṽ(x) − Ṽ(x̂)                              is what the disturbance has added to it, and
    B₁ ← max(B₁ + πᵀ(x − x̂), V(x)) + (σ − 1)·max(0, Δ)

lets the selection spend σ − 1 times as much again. No raise goes beyond σ·Ṽ(x).

That alone does not hold the cost to σ times the least. The selection also spends what lucky disturbances and
planning anew give back, and one whose objective has a slope at the equilibrium spends all of it. So where the
rotated bound exceeds σ·Ṽ(z) + S, with the state z and the savings S of the `shadow`, it is cut to that. It
stays above V(x), and falls by at most |Δ|, so that faint noise leaves the paper's closed loop as it is.
"""

from contextlib import suppress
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
from momp_engine.solving import (
    AllowedPlans,
    Evaluation,
    Instance,
    OptimalControlProblem,
    Plan,
    Solution,
    Unsolved,
)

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
    if model.has_soft:
        offered[model.violation] = plans.restrict(model.violation, bounds[model.violation])
    now, plans.has_allowance = plans.least(STABILISING), True
    # Under a moving forecast the costs have no steady value, and so no excess to keep an account of.
    constant = (instance.window == instance.window[0]).all()
    shadow = past.shadow if past.shadow and constant else Shadow(past.comparison)
    try:
        best, before = _compared(problem, seen, plans, expected, shadow)
    except Unsolved:
        return algorithm.iterate(plans, bounds, rule, bounded), None

    # Algorithm 2's other bounds must leave room for that plan, or they would choose in the rule's place.
    count = len(model.objectives)
    added = (now.values - before)[:count]
    offered[:count] += np.maximum(
        added - instance.horizon * (instance.setpoint.costs - expected.setpoint.costs), 0
    )
    rotated = _rotated(problem, instance, now.values)
    carried = bounds[STABILISING] + _slope(problem, instance) @ (instance.state - expected.state)
    offered[STABILISING] = now.values[STABILISING] + room(
        carried - now.values[STABILISING],
        rotated,
        rotated - _rotated(problem, expected, before),
        allowance * _rotated(problem, replace(instance, state=best.plan.states[0]), best.values)
        + shadow.savings,
        allowance,
    )
    offered = np.where(np.abs(offered - bounds) > instance.tolerances, offered, bounds)

    iteration = algorithm.iterate(plans, offered, rule, bounded)

    spent, least = (_rotated_stage(problem, instance, one.evaluation) for one in (iteration.chosen, best))
    following = shadow.after(algorithm.comparison_plan(best.evaluation), spent, allowance * least)
    return _with_bounds_as_used(instance, iteration, bounds), following


def room(left: float, rotated: float, change: float, affordable: float, sigma: float) -> float:
    """B₁ − V(x) by the formula above, from B₁ + πᵀ(x − x̂) − V(x), Ṽ(x), Δ, σ·Ṽ(z) + S and σ."""
    wanted = max(left, 0) + (sigma - 1) * max(change, 0)
    most = (sigma - 1) * max(rotated, change)  # Under a forecast Ṽ can be negative.
    offered = max(left, min(wanted, most))
    return max(0.0, min(offered, max(affordable - rotated, left - abs(change))))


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


def _compared(
    problem: OptimalControlProblem, seen: Observation, plans: AllowedPlans, expected: Instance, shadow: Shadow
) -> tuple[Solution, Array]:
    """The shadow's plan, and the values of the plan of least J₁ at x̂. One solve gives both."""
    past, instance, bounds, now = seen.memory.past, seen.instance, seen.bounds, plans.least(STABILISING)
    assert past is not None
    assert bounds is not None

    def least(at: Instance, guess: Plan) -> Solution:
        search = problem.search(at, plans.search.briefly().deadline)
        return _least(AllowedPlans(search, guess, seen.warm), bounds)

    if shadow.usual:
        with suppress(Unsolved):
            state = shadow.plan.states[0] + instance.state - expected.state
            best = least(replace(instance, state=state), shadow.plan)
            before = plans.search.verifier.evaluate(expected, shadow.undisturbed(best.plan, now.plan))
            if before.finite:
                return best, before.values
    # A shadow that is new, or has no plan, starts from the real state.
    return now, least(expected, past.comparison).values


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
