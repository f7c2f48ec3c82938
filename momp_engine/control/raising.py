"""Descent bounds on a plant that is not where the model predicted.

From a measured state no plan may keep the bounds Bᵢ. Then each in turn is raised by the least amount:

    Bᵢ ← max(Bᵢ, min {Jᵢ(u) : u is admissible and keeps the bounds before i})

The violation of soft constraints comes first, and then J₁, J₂, …. At the predicted state the comparison plan
keeps every bound, so nothing is raised.
"""

import numpy as np

from momp_engine.numerics import Array
from momp_engine.solving import AllowedPlans, Instance, Solution


def impose(plans: AllowedPlans, bounds: Array) -> Array:
    """Restricts the plans to the bounds, and returns those after any raise."""
    model, raised = plans.model, bounds.tolist()
    for index in [model.violation] * model.has_soft + list(range(len(model.objectives))):
        if raised[index] < np.inf:
            raised[index] = plans.restrict(index, raised[index])
    return np.array(raised)


def settle(plans: AllowedPlans, chosen: Solution, bounds: Array, raised: Array) -> tuple[Solution, Array]:
    """The plan and its bounds, such that round-off alone neither raises a bound nor breaks one."""
    instance, comparison = plans.instance, plans.comparison
    if instance.keeps(chosen.values, bounds, share=0.6):
        return chosen, bounds
    if comparison and instance.keeps(comparison.values, bounds):
        return comparison, bounds  # There was next to no room, so it is efficient to that accuracy.
    return chosen, raised_to(instance, chosen.values, raised)


def raised_to(instance: Instance, values: Array, bounds: Array) -> Array:
    """max(Bᵢ, Jᵢ) for a given plan."""
    return np.where(values > bounds + instance.tolerances, values, bounds)


def without_round_off(instance: Instance, values: Array, bounds: Array) -> Array:
    """A value that meets its bound up to round-off counts as the bound, so that round-off cannot add up."""
    each = zip(values.tolist(), bounds.tolist(), instance.tolerances.tolist(), strict=True)
    return np.array(
        [value if value < bound - 0.05 * tolerance else bound for value, bound, tolerance in each]
    )
