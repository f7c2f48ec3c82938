"""What one optimisation asks for, in the quantities' own units."""

import math
from functools import lru_cache
from operator import mul

import numpy as np

from momp_engine.numerics import Array, Mask, immutable


@immutable
class WeightedSum:
    """Minimise Σ wᵢJᵢ subject to J ≤ caps."""

    weights: Array
    caps: Array
    gain: float = 1.0  # Solvers see this multiple of its value, so that a very light term still counts.

    def value(self, values: Array, scales: Array) -> float:
        """What it minimises, in units of `scales`."""
        weights = self.weights.tolist()
        return _dot(weights, values) / _dot(weights, scales)

    def as_good(self, values: Array) -> Array:
        """Upper bounds under which no plan is worse for this goal than one with these values."""
        return np.where(self.counted, values, np.inf)

    @property
    def counted(self) -> Mask:
        """The quantities that its value depends on."""
        return self.weights > 0

    @staticmethod
    def of_one(index: int, caps: Array) -> "WeightedSum":
        """One quantity's least value. Its own cap would change no answer, and take away the interior."""
        levels = caps.tolist()
        levels[index] = math.inf
        return _least_of(index, *levels)


@immutable
class Distance:
    """Minimise the length of wᵢ(Jᵢ − centreᵢ) subject to J ≤ caps. `typical` is about the least length."""

    centre: Array
    weights: Array
    typical: float
    caps: Array

    def value(self, values: Array, scales: Array) -> float:
        weights = self.weights.tolist()
        return math.hypot(*map(mul, weights, (values - self.centre).tolist())) / _dot(weights, scales)

    def as_good(self, values: Array) -> Array:
        return values

    @property
    def counted(self) -> Mask:
        return self.weights > 0


@immutable
class Ray:
    """Pascoletti and Serafini's problem: minimise t subject to J ≤ origin + t·direction and J ≤ caps.

    A quantity whose direction is 0 takes no part.
    """

    origin: Array
    direction: Array
    caps: Array

    def value(self, values: Array, scales: Array) -> float:
        return self._height(values) * float((self.direction / scales).max())

    def as_good(self, values: Array) -> Array:
        reached = np.maximum(values, self.origin + self._height(values) * self.direction)
        return np.where(self.counted, reached, np.inf)

    @property
    def counted(self) -> Mask:
        return self.direction > 0

    def _height(self, values: Array) -> float:
        used = self.counted
        return float(((values - self.origin)[used] / self.direction[used]).max())


Goal = WeightedSum | Distance | Ray


def involves(goal: Goal, index: int) -> bool:
    """Whether it counts this quantity, or bounds it."""
    return bool(goal.caps[index] < math.inf or goal.counted[index])


@lru_cache(16)
def _least_of(index: int, *caps: float) -> WeightedSum:
    """A goal that comes back at each step is the same object, which a solver need not load again."""
    weights = np.zeros(len(caps))
    weights[index] = 1.0
    return WeightedSum(weights, np.array(caps))


def _dot(weights: list[float], values: Array) -> float:
    return float(sum(map(mul, weights, values.tolist())))  # For so few, quicker than NumPy.
