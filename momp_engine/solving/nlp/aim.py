"""A goal as the numbers that the last stage reads, with each quantity less its offset and over its scale.

There are so few that plain floats are quicker than NumPy.
"""

from math import inf, nan
from operator import mul, sub, truediv
from typing import NamedTuple

from momp_engine.numerics import Array
from momp_engine.solving.goals import Distance, Goal, Ray


class Units(NamedTuple):
    scales: list[float]
    offsets: list[float]

    def level(self, values: Array) -> list[float]:
        return list(map(truediv, map(sub, values.tolist(), self.offsets), self.scales))


def aim(goal: Goal, units: Units) -> tuple[list[float], list[float]]:
    """[linear, square, centre, direction, along] for `Stages`, and the upper bounds of its last rows."""
    scales, caps = units.scales, units.level(goal.caps)
    none, free = [0.0] * len(scales), [inf] * len(scales)
    if isinstance(goal, Ray):
        slopes = list(map(truediv, goal.direction.tolist(), scales))
        origin = [
            at if slope > 0 else inf for at, slope in zip(units.level(goal.origin), slopes, strict=True)
        ]
        return 3 * none + _over(slopes, max(slopes)) + [1.0], origin + caps
    sizes = list(map(mul, goal.weights.tolist(), scales))
    if isinstance(goal, Distance):
        squares = _over(list(map(mul, sizes, sizes)), goal.typical * max(sizes))
        return none + squares + units.level(goal.centre) + none + [0.0], free + caps
    return _over(sizes, sum(sizes) / goal.gain) + 3 * none + [0.0], free + caps


def _over(values: list[float], divisor: float) -> list[float]:
    return [value / divisor for value in values] if divisor else [nan] * len(values)
