"""The selection rules: each chooses an efficient plan among the allowed ones."""

import math
from collections.abc import Mapping

import numpy as np

from momp_engine.arrays import Array
from momp_engine.control.allowed import Allowed
from momp_engine.requests import IdealRule, KneeRule, MinRule, ReferenceRule, WeightsRule
from momp_engine.solving.goals import Distance, Goal, Ray, WeightedSum
from momp_engine.solving.search import SAME_VALUE, Solution

Rule = IdealRule | MinRule | WeightsRule | ReferenceRule | KneeRule
BULGE = 1e-6  # Of the range. A front that lies nearer to the plane through its ends has no knee.


class Ends:
    """The allowed plans of least value in each objective, and the ideal point and ranges that they span."""

    def __init__(self, allowed: Allowed, *, break_ties: bool = True) -> None:
        count, scales = allowed.count, allowed.situation.scales
        self.solutions = [
            (allowed.efficient_end if break_ties else allowed.end)(index) for index in range(count)
        ]
        values = np.array([solution.values for solution in self.solutions])
        self.ideal = values.min(axis=0)
        self.excess = values - self.ideal
        self.excess[:, count:] = 0
        # An end that has the least of every objective is the whole front.
        reached = list(map(all, (self.excess <= SAME_VALUE * scales).tolist()))
        self.whole: Solution | None = self.solutions[reached.index(True)] if any(reached) else None
        self._allowed = allowed

    @property
    def ranges(self) -> Array:
        """An objective that is the same at every end has its scale instead."""
        ranges, scales = self.excess.max(axis=0), self._allowed.situation.scales
        return np.where(ranges > 1e-13 * scales, ranges, scales)


def choose(allowed: Allowed, rule: Rule) -> Solution:
    if allowed.only is not None or allowed.count == 1:
        return allowed.end(0)
    match rule:
        case MinRule():
            return allowed.efficient_end(allowed.search.model.objectives.index(rule.objective))
        case IdealRule():
            return _ideal(allowed, Ends(allowed, break_ties=rule.normalize), rule.normalize)
        case WeightsRule():
            return _weighted(allowed, rule)
        case ReferenceRule():
            return _reference(allowed, rule.point)
        case KneeRule():
            return _knee(allowed)


def _efficient(allowed: Allowed, goal: Goal, slot: str) -> Solution:
    return allowed.search.efficient(goal, allowed.minimise(goal, slot))


def _objectives(allowed: Allowed) -> Array:
    """1 for each objective, and 0 for the other quantities."""
    return (np.arange(allowed.caps.size) < allowed.count).astype(float)


def _by_name(allowed: Allowed, values: Mapping[str, float], default: Array) -> Array:
    filled = default.copy()
    for name, value in values.items():
        filled[allowed.search.model.objectives.index(name)] = value
    return filled


def _ideal(allowed: Allowed, ends: Ends, normalize: bool) -> Solution:
    if ends.whole is not None:
        return ends.whole
    weights = _objectives(allowed) / ends.ranges if normalize else _objectives(allowed)
    nearest = min(math.hypot(*end) for end in (ends.excess * weights).tolist())
    return _efficient(allowed, Distance(ends.ideal, weights, nearest, allowed.caps), "ideal")


def _weighted(allowed: Allowed, rule: WeightsRule) -> Solution:
    weights = _by_name(allowed, rule.weights, np.zeros(allowed.caps.size))
    weights /= weights.max()
    if rule.normalize:
        ends = Ends(allowed)
        if ends.whole is not None:
            return ends.whole
        weights /= ends.ranges
    return _efficient(allowed, WeightedSum(weights, allowed.caps), "weights")


def _reference(allowed: Allowed, point: Mapping[str, float]) -> Solution:
    ends = Ends(allowed)
    if ends.whole is not None:
        return ends.whole
    direction, count = ends.ranges * _objectives(allowed), allowed.count
    # Moving the point along the ray changes nothing, and near the front the solve is well scaled.
    with np.errstate(over="ignore"):
        offsets = np.clip((_by_name(allowed, point, ends.ideal) - ends.ideal) / ends.ranges, -1e100, 1e100)
    offsets = np.minimum(offsets - offsets[:count].min(), 1e3)
    return _efficient(allowed, Ray(ends.ideal + offsets * direction, direction, allowed.caps), "reference")


def _knee(allowed: Allowed) -> Solution:
    ends, count = Ends(allowed), allowed.count
    if ends.whole is not None:
        return ends.whole
    corners = (ends.excess / ends.ranges)[:, :count]
    normal = np.linalg.lstsq(corners, np.ones(count), rcond=1e-6)[0]
    weights = np.zeros(allowed.caps.size)
    weights[:count] = np.maximum(normal, 0)  # A negative weight would ask for a dominated plan.
    if weights.any():
        knee = _efficient(allowed, WeightedSum(weights / ends.ranges, allowed.caps), "knee")
        position = (knee.values - ends.ideal) / ends.ranges
        if weights @ position < (corners @ weights[:count]).min() - BULGE:
            return knee
    return _ideal(allowed, ends, normalize=True)
