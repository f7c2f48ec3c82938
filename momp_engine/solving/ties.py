"""From a minimiser, which may be only weakly efficient, to an efficient plan."""

import math

import numpy as np

from momp_engine.numerics.tolerances import TIE
from momp_engine.solving.goals import Goal, WeightedSum
from momp_engine.solving.interface import Moved, Solution
from momp_engine.solving.search import Search

LEAST_SHARE = 1e-4  # An objective with less of the weight, in units of scale, may not count in a solve.
DRIFT = math.sqrt(TIE)  # Where a goal is curved, a slack of `TIE` moves the plan by about this.


def break_ties(search: Search, goal: Goal, solution: Solution) -> Solution:
    """Minimises Σ Jᵢ/scaleᵢ among the plans that are as good for `goal`, unless the minimiser is unique."""
    count, scales = len(search.model.objectives), search.instance.scales
    if solution.unique or count == 1:
        return solution
    weighed = goal.weights if isinstance(goal, WeightedSum) else solution.weights
    if weighed is not None and min(shares := (weighed * scales)[:count]) > LEAST_SHARE * max(shares):
        return solution  # No objective can fall for free.
    weights, caps = np.zeros(scales.size), goal.caps.copy()
    weights[:count] = 1 / scales[:count]
    slack = 0 if search.methods.exact else TIE * scales  # A linear program needs no interior.
    caps[:count] = np.minimum(caps, goal.as_good(solution.values) + slack)[:count]
    total = WeightedSum(weights, caps)
    improved = search.descend(total, filter(None, [solution.iterate]), known=solution)
    if improved is None or (gain := search.value(total, solution) - search.value(total, improved)) <= 0:
        return solution
    if search.value(goal, improved) <= search.value(goal, solution) + TIE / 100:
        return improved
    # The local method takes the drift back, and stays where it is in the directions that tie.
    if solution.iterate and improved.iterate:
        settled = search.near(goal, Moved(solution.iterate, improved.iterate))
        kept_gain = settled and search.value(total, settled) < search.value(total, improved) + 30 * DRIFT
        if settled and kept_gain and not search.better(goal, solution, settled):
            return settled
    return improved if gain > 10 * DRIFT else solution
