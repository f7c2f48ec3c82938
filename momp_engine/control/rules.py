"""The selection rules: each chooses one efficient plan among the allowed ones, as steps (0) and (1) ask.

Below, J* is the ideal point of the allowed plans, and rᵢ is objective i's range on their front.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from operator import sub, truediv
from typing import Any, Protocol

import numpy as np

from momp_engine.model import STABILISING
from momp_engine.numerics import Array, immutable
from momp_engine.numerics.tolerances import NO_KNEE, SAME_VALUE
from momp_engine.requests import MinRule, Selection
from momp_engine.solving import AllowedPlans, Distance, Ray, Solution, WeightedSum

FARTHEST_REFERENCE = 1e3  # In ranges. An objective whose wished-for value lies further above never binds.


class Rule(Protocol):
    def choose(self, plans: AllowedPlans) -> Solution: ...


class PayoffTable:
    """The allowed plans of least value in each objective, and the ideal point and ranges that they span."""

    def __init__(self, plans: AllowedPlans, *, efficient: bool = True) -> None:
        count, self._scales = len(plans.model.objectives), plans.instance.scales
        with plans.search.hurrying():
            least = [(plans.efficient_least if efficient else plans.least)(index) for index in range(count)]
        values = [solution.values.tolist() for solution in least]
        self.is_objective = np.array([True] * count + [False] * plans.model.has_soft)
        ideal = [min(column) for column in zip(*values, strict=True)]
        excess = [[*map(sub, row[:count], ideal)] + [0.0] * plans.model.has_soft for row in values]
        self.ideal, self.excess = np.array(ideal), np.array(excess)
        # A plan that has the least of every objective is the whole front.
        reached = [max(map(truediv, row, self._scales.tolist())) <= SAME_VALUE for row in excess]
        self.ideal_plan: Solution | None = least[reached.index(True)] if any(reached) else None

    @property
    def ranges(self) -> Array:
        """An objective that is the same in every row has its scale instead."""
        ranges = self.excess.max(axis=0)
        return np.where(ranges > 1e-13 * self._scales, ranges, self._scales)

    def place(self, solution: Solution) -> Array:
        """Its excess over the ideal point, in ranges."""
        place: Array = (solution.values - self.ideal) * self.is_objective / self.ranges
        return place

    def toward(self, plans: AllowedPlans, place: Array) -> Solution:
        """The plan whose largest excess over this place, in ranges, is least."""
        direction = self.ranges * self.is_objective
        # Moving the point along the ray changes nothing, and near the front the solve is well scaled.
        offsets = np.minimum(place - place[self.is_objective].min(), FARTHEST_REFERENCE)
        return plans.efficient(Ray(self.ideal + offsets * direction, direction, plans.caps), "reference")


@immutable
class Min:
    """min Jᵢ"""

    objective: str

    def choose(self, plans: AllowedPlans) -> Solution:
        return plans.efficient_least(plans.model.objectives.index(self.objective))


@immutable
class Ideal:
    """min ‖J − J*‖, the rule of the paper's examples. Normalised, each term is over rᵢ."""

    normalize: bool

    def choose(self, plans: AllowedPlans) -> Solution:
        return self.nearest(plans, PayoffTable(plans, efficient=self.normalize))

    def nearest(self, plans: AllowedPlans, table: PayoffTable) -> Solution:
        if table.ideal_plan:
            return table.ideal_plan
        weights = table.is_objective / table.ranges if self.normalize else table.is_objective.astype(float)
        typical = min(math.hypot(*row) for row in (table.excess * weights).tolist())
        return plans.efficient(Distance(table.ideal, weights, typical, plans.caps), "ideal")


@immutable
class Weights:
    """min Σ wᵢJᵢ. Normalised, each term is over rᵢ."""

    weights: Mapping[str, float]
    normalize: bool

    def choose(self, plans: AllowedPlans) -> Solution:
        weights = _by_name(plans, self.weights, np.zeros(plans.model.quantities))
        weights /= weights.max()
        if self.normalize:
            table = PayoffTable(plans)
            if table.ideal_plan:
                return table.ideal_plan
            weights /= table.ranges
        return plans.efficient(WeightedSum(weights, plans.caps), "weights")


@immutable
class Reference:
    """min maxᵢ (Jᵢ − pointᵢ)/rᵢ, Wierzbicki's achievement function."""

    point: Mapping[str, float]

    def choose(self, plans: AllowedPlans) -> Solution:
        table = PayoffTable(plans)
        if table.ideal_plan:
            return table.ideal_plan
        place = (_by_name(plans, self.point, table.ideal) - table.ideal) / table.ranges
        return table.toward(plans, np.clip(place, -1e100, 1e100))


@immutable
class Knee:
    """min Σ nᵢJᵢ/rᵢ, where n is normal to the plane through the front's ends, after Das."""

    def choose(self, plans: AllowedPlans) -> Solution:
        table = PayoffTable(plans)
        if table.ideal_plan:
            return table.ideal_plan
        corners, normal = table.excess / table.ranges, np.zeros(plans.model.quantities)
        fitted = np.linalg.lstsq(corners[:, table.is_objective], np.ones(len(corners)), rcond=1e-6)[0]
        normal[table.is_objective] = np.maximum(
            fitted, 0
        )  # A negative weight would ask for a dominated plan.
        if normal.any():
            knee = plans.efficient(WeightedSum(normal / table.ranges, plans.caps), "knee")
            if normal @ table.place(knee) < (corners @ normal).min() - NO_KNEE:
                return knee
        return Ideal(normalize=True).nearest(plans, table)


# From a request, by the word in its field `rule`.
RULES: dict[str, Callable[[Any], Rule]] = {
    "min": lambda request: Min(request.objective),
    "ideal": lambda request: Ideal(request.normalize),
    "weights": lambda request: Weights(request.weights, request.normalize),
    "reference": lambda request: Reference(request.point),
    "knee": lambda request: Knee(),
}


def is_least_first(objectives: Sequence[str], selection: Selection) -> bool:
    """Whether it asks for nothing but the least value of the first objective."""
    named = isinstance(selection, MinRule) and selection.objective == objectives[STABILISING]
    return len(objectives) == 1 or (named and not selection.limits)


def _by_name(plans: AllowedPlans, values: Mapping[str, float], default: Array) -> Array:
    filled = default.copy()
    for name, value in values.items():
        filled[plans.model.objectives.index(name)] = value
    return filled
