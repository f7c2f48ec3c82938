"""Algorithms 1 and 2 of Eichfelder, Grüne, Krügel and Schießl, "Relaxed dissipativity assumptions and a
simplified algorithm for multiobjective MPC". One call of `iterate` is one pass through their loop over k.

    in the paper                          here
    the admissible controls from x(k)     plans
    the efficient solution u*             chosen
    the comparison control u_x(k+1)       comparison
    Jᵢ(x(k+1), u_x(k+1))                  the descent bounds
    the feedback μ(k, x(k))               input

The paper's plant follows its model. For one that does not, see `raising`, `relaxing` and `fallback`.
The performance theorems are in `ledger`.
"""

import math

import numpy as np

from momp_engine.control import raising
from momp_engine.control.rules import Rule
from momp_engine.model import STABILISING, Model
from momp_engine.numerics import Array, Mask, immutable
from momp_engine.requests import Descent
from momp_engine.solving import AllowedPlans, Evaluation, Instance, Plan, Solution


@immutable
class Iteration:
    """What one pass gives. Bounds are infinite for what need not descend, and None where nothing does."""

    chosen: Solution
    bounds: Array | None  # Those that the chosen plan keeps.
    comparison: Plan
    next_bounds: Array | None
    input: Array
    next_state: Array


def descending(model: Model, descent: Descent) -> Mask:
    """The one difference between the two algorithms: for which i the inequality of step (1) must hold."""
    bounded = np.zeros(model.quantities, dtype=bool)
    if descent == "first":  # Algorithm 1: i = 1.
        bounded[STABILISING] = True
    elif descent == "all":  # Algorithm 2: i = 1, …, s.
        bounded[:] = True
    if model.has_soft:  # Not in the paper: the violation of soft constraints descends under both.
        bounded[model.violation] = bounded.any()
    return bounded


def iterate(plans: AllowedPlans, bounds: Array | None, rule: Rule, bounded: Mask) -> Iteration:
    """`bounds` come from the pass before. There are none at k = 0, and none where the loop starts afresh."""
    if bounds is None:
        # Step (0): choose any efficient plan.
        chosen = rule.choose(plans)
    else:
        # Step (1): choose an efficient plan with Jᵢ(x(k), u*) ≤ Jᵢ(x(k), u_x(k)) for each bounded i.
        raised = raising.impose(plans, bounds)
        chosen = rule.choose(plans)
        chosen, bounds = raising.settle(plans, chosen, bounds, raised)
    return conclude(plans.instance, chosen, bounds, bounded)


def conclude(instance: Instance, chosen: Solution, bounds: Array | None, bounded: Mask) -> Iteration:
    """The rest of a pass. It serves a plan from the fallback or from relaxing, too."""
    evaluation = chosen.evaluation

    # Step (2): the comparison plan, and its values as the bounds for the next step (1).
    comparison = comparison_plan(evaluation)
    next_bounds = descent_bounds(instance, evaluation, bounds, bounded)

    # Step (3): apply μ(k, x(k)) = u*(0), which leads to x(k+1) = f(x(k), μ(k, x(k))).
    return Iteration(chosen, bounds, comparison, next_bounds, chosen.plan.inputs[0], evaluation.next_state)


def comparison_plan(chosen: Evaluation) -> Plan:
    """u_x(k+1) = (u*(1), …, u*(N−1), κ(x)), where x is the state at which u* ends."""
    plan, last_input, last_state = chosen.plan, chosen.appended_input, chosen.appended_state
    if not math.isfinite(sum(last_state.tolist())):  # The model is not defined there, and memory must be.
        last_input, last_state = np.nan_to_num(last_input), plan.states[-1]
    states, inputs = plan.states.copy(), plan.inputs.copy()
    states[0], states[1:-1], states[-1] = chosen.next_state, plan.states[2:], last_state
    inputs[:-1], inputs[-1] = plan.inputs[1:], last_input
    return Plan(states, inputs)


def descent_bounds(
    instance: Instance, chosen: Evaluation, bounds: Array | None, bounded: Mask
) -> Array | None:
    """Jᵢ(x(k+1), u_x(k+1)) = Jᵢ(x(k), u*) − ℓᵢ(x(k), u*(0)) + ℓᵢ(x, κ(x)) + Fᵢ(f(x, κ(x))) − Fᵢ(x)."""
    if not any(bounded.tolist()):
        return None
    values = chosen.values if bounds is None else raising.without_round_off(instance, chosen.values, bounds)
    following = values - chosen.first_costs + chosen.appended_costs
    return np.where(bounded, following, np.inf) if math.isfinite(sum(following.tolist())) else None
