"""The allowance σ: room for the selection after a disturbance, so that its trade-off lasts.

The least raise leaves one plan, the best for the first objective. Let V be the least J₁, x the measured state
with today's parameters, and x̂ the predicted one with the parameters as they were forecast. With π the slope
of the storage function, which is zero for a tracking cost,

    Ṽ(x) = V(x) − N·ℓ₁ᵉ − F(xᵉ) − πᵀ(x − xᵉ)    is the least rotated cost,
    Δ = Ṽ(x) − Ṽ(x̂)                              is what the disturbance has added to it, and
    B₁ ← max(B₁ + πᵀ(x − x̂), V(x)) + (σ − 1)·max(0, Δ)

lets the selection spend σ − 1 times as much again. No raise goes beyond σ·Ṽ(x).

That alone does not hold the cost to σ times the least. The selection also spends what lucky disturbances and
planning anew give back, and one whose objective has a slope at the equilibrium spends all of it. So the room
above V(x) is cut to what the account of the `shadow` can afford. The bound falls by at most |Δ|, so that
faint noise leaves the paper's closed loop as it is.

The shadow and its account go on through steps with no disturbance, until it has come to rest.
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
    """The algorithm's pass with the room that the allowance gives. With no disturbance it is the paper's."""
    past, instance, bounds = seen.memory.past, seen.instance, seen.bounds
    assert past is not None
    assert bounds is not None
    shadow, offered = past.shadow or Shadow(past.comparison), bounds
    now, rotated = _least(plans, bounds), _Rotated(problem, instance)
    followed = _followed(problem, seen, plans, shadow)
    if seen.disturbed:
        with suppress(Unsolved):
            offered = _offered(problem, seen, plans, shadow, followed, rotated, allowance)

    iteration = algorithm.iterate(plans, offered, rule, bounded)
    if seen.disturbed:
        iteration = _with_bounds_as_used(instance, iteration, bounds)

    best = followed or now  # A shadow that is new, or has no plan, starts from the real state.
    spent, least = rotated.stage(iteration.chosen.evaluation), rotated.stage(best.evaluation)
    following = shadow.after(
        algorithm.comparison_plan(best.evaluation), spent, _times(allowance, least, instance)
    )
    return iteration, following if instance.tolerances[STABILISING] < following.usual < np.inf else None


def room(left: float, rotated: float, change: float, affordable: float, sigma: float) -> float:
    """B₁ − V(x) by the formula above, from B₁ + πᵀ(x − x̂) − V(x), Ṽ(x), Δ, the most room and σ."""
    wanted = max(left, 0) + (sigma - 1) * max(change, 0)
    most = (sigma - 1) * max(rotated, change)  # Under a forecast Ṽ can be negative.
    offered = max(left, min(wanted, most))
    return max(0.0, min(offered, max(affordable, left - abs(change))))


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
    price, base = (
        (chosen.values - least)[STABILISING],
        abs(_Rotated(problem, instance).total(instance.state, least)),
    )
    nothing = SAME_OPTIMUM * instance.scales[STABILISING]
    if max(price, base) <= nothing:
        return UNTOLD
    return float(np.clip(1 + price / max(base, nothing), 1, MOST_AUTO))


def _followed(
    problem: OptimalControlProblem, seen: Observation, plans: AllowedPlans, shadow: Shadow
) -> Solution | None:
    """The shadow's plan of least J₁, after it has met this step's disturbance."""
    if shadow.usual:
        state = shadow.plan.states[0] + (0 if seen.miss is None else seen.miss)
        with suppress(Unsolved):
            return _least_at(problem, seen, plans, replace(seen.instance, state=state), shadow.plan)
    return None


def _offered(
    problem: OptimalControlProblem,
    seen: Observation,
    plans: AllowedPlans,
    shadow: Shadow,
    followed: Solution | None,
    rotated: "_Rotated",
    allowance: float,
) -> Array:
    """The bounds of a disturbed step."""
    past, instance, model, bounds = seen.memory.past, seen.instance, plans.model, seen.bounds
    assert past is not None
    assert bounds is not None
    expected, offered, now = as_expected(problem, seen), bounds.copy(), plans.least(STABILISING)
    # The shadow's solve stands in for the one at x̂, so that a step needs only one of them.
    guess = followed and plans.search.verifier.evaluate(expected, shadow.undisturbed(followed.plan, now.plan))
    if guess and guess.finite:
        before = guess.values
    else:
        before = _least_at(problem, seen, plans, expected, past.comparison).values
    best, plans.has_allowance = followed or now, True

    # Algorithm 2's other bounds must leave room for that plan, or they would choose in the rule's place.
    count = len(model.objectives)
    added = (now.values - before)[:count]
    offered[:count] += np.maximum(
        added - instance.horizon * (instance.setpoint.costs - expected.setpoint.costs), 0
    )
    least, attainable = (
        rotated.total(instance.state, now.values),
        rotated.total(best.plan.states[0], best.values),
    )
    carried = bounds.item(STABILISING) + float(rotated.slope.dot(instance.state - expected.state))
    then = rotated if expected.setpoint is instance.setpoint else _Rotated(problem, expected)
    offered[STABILISING] = now.values.item(STABILISING) + room(
        carried - now.values.item(STABILISING),
        least,
        least - then.total(expected.state, before),
        shadow.affordable(allowance * attainable),
        allowance,
    )
    return np.where(np.abs(offered - bounds) > instance.tolerances, offered, bounds)


def _times(sigma: float, excess: float, instance: Instance) -> float:
    """σ times a rotated cost. Under a moving forecast that can stay negative, and then its size counts."""
    turns = excess < 0 and (instance.window != instance.window[0]).any()
    return excess + (sigma - 1) * (-excess if turns else excess)


def _least_at(
    problem: OptimalControlProblem, seen: Observation, plans: AllowedPlans, instance: Instance, guess: Plan
) -> Solution:
    assert seen.bounds is not None
    search = problem.search(instance, plans.search.halfway)
    return _least(AllowedPlans(search, guess, seen.warm), seen.bounds)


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


class _Rotated:
    """The first objective's rotated costs, about one instance's set point."""

    def __init__(self, problem: OptimalControlProblem, instance: Instance) -> None:
        setpoint = instance.setpoint
        self.slope = problem.setpoints.storage_slope(setpoint, instance.scaling)
        self._steady, self._stage = setpoint.steady[problem.model.at.x], setpoint.costs.item(STABILISING)
        self._resting = setpoint.resting(instance.horizon, STABILISING)

    def stage(self, plan: Evaluation) -> float:
        stored = float(self.slope.dot(plan.next_state - plan.plan.states[0]))
        return plan.first_costs.item(STABILISING) - self._stage + stored

    def total(self, state: Array, values: Array) -> float:
        return values.item(STABILISING) - self._resting - float(self.slope.dot(state - self._steady))
