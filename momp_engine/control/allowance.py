"""The allowance σ: room for the selection after a disturbance, so that its trade-off lasts.

The least raise leaves one plan, the best for the first objective. Let V be the least J₁, x the measured state
with today's parameters, and x̂ the predicted one with the parameters as they were forecast. For σ > 1:

    B₁ ← max(B₁ + πᵀ(x − x̂), V(x)) + (σ − 1)·max(0, Ṽ(x) − Ṽ(x̂))

Ṽ(x) = V(x) − N·ℓ₁ᵉ − F(xᵉ) − πᵀ(x − xᵉ) is the least rotated cost; π is zero for a tracking cost. What a
disturbance adds to Ṽ, no controller can avoid, and the selection may spend σ − 1 times as much again.
"""


import numpy as np

from momp_engine.control.observation import Observation, as_expected
from momp_engine.control.rules import is_least_first
from momp_engine.model import STABILISING
from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import SAME_OPTIMUM
from momp_engine.requests import Options, Selection
from momp_engine.solving import AllowedPlans, Instance, OptimalControlProblem, Solution, Unsolved

UNTOLD = 2.0  # What `auto` is where the first plan says nothing.
MOST_AUTO = 3.0  # Beyond it, a second objective with a slope at the equilibrium takes far more than σ.


def in_force(options: Options, seen: Observation) -> float:
    if options.allowance != "auto":
        return options.allowance
    return seen.memory.past.allowance if seen.memory.past else UNTOLD


def granted(
    problem: OptimalControlProblem, seen: Observation, plans: AllowedPlans, bounds: Array, allowance: float
) -> Array:
    """The bounds that the selection gets at a disturbed step."""
    past, instance, model = seen.memory.past, seen.instance, plans.model
    assert past is not None
    expected, offered = as_expected(problem, seen), bounds.copy()
    search = problem.search(expected, plans.search.briefly().deadline)
    try:
        before = _least(AllowedPlans(search, past.comparison, seen.warm), bounds).values
    except Unsolved:
        return bounds
    if model.has_soft:
        offered[model.violation] = plans.restrict(model.violation, bounds[model.violation])
    now = plans.least(STABILISING).values

    # Algorithm 2's other bounds must leave room for that plan, or they would choose in the rule's place.
    count = len(model.objectives)
    added = (now - before)[:count] - instance.horizon * (instance.setpoint.costs - expected.setpoint.costs)
    offered[:count] += np.maximum(added, 0)

    unavoidable = _rotated(problem, instance, now) - _rotated(problem, expected, before)
    carried = bounds[STABILISING] + _slope(problem, instance) @ (instance.state - expected.state)
    offered[STABILISING] = max(carried, now[STABILISING]) + (allowance - 1) * max(unavoidable, 0)
    return np.where(np.abs(offered - bounds) > instance.tolerances, offered, bounds)


def taken(instance: Instance, chosen: Solution, offered: Array, bounds: Array) -> Array:
    """The step's bounds. Those after the first rise only as far as the chosen plan has used the offer."""
    used = np.where(chosen.values > bounds + instance.tolerances, np.minimum(chosen.values, offered), bounds)
    used[STABILISING] = offered[STABILISING]
    return used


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


def _rotated(problem: OptimalControlProblem, instance: Instance, values: Array) -> float:
    setpoint = instance.setpoint
    stored = _slope(problem, instance) @ (instance.state - setpoint.steady[problem.model.at.x])
    return float((values[STABILISING] - setpoint.resting(instance.horizon)[STABILISING]) - stored)


def _slope(problem: OptimalControlProblem, instance: Instance) -> Array:
    return problem.setpoints.storage_slope(instance.setpoint, instance.scaling)
