"""What one optimisation asks for, in the quantities' own units."""

from dataclasses import dataclass

import numpy as np

from momp_engine.arrays import Array


@dataclass(frozen=True)
class WeightedSum:
    """Minimise Σ wᵢJᵢ subject to J ≤ caps."""

    weights: Array
    caps: Array

    def value(self, values: Array, scales: Array) -> float:
        """What it minimises, in units of `scales`."""
        return float(self.weights @ values / (self.weights @ scales))

    @classmethod
    def of_one(cls, index: int, caps: Array) -> "WeightedSum":
        weights = np.zeros(caps.size)
        weights[index] = 1.0
        return cls(weights, caps)


@dataclass(frozen=True)
class Distance:
    """Minimise the length of wᵢ(Jᵢ − centreᵢ) subject to J ≤ caps. `typical` is about the least length."""

    centre: Array
    weights: Array
    typical: float
    caps: Array

    def value(self, values: Array, scales: Array) -> float:
        return float(np.linalg.norm(self.weights * (values - self.centre)) / (self.weights @ scales))


@dataclass(frozen=True)
class Ray:
    """Pascoletti and Serafini's problem: minimise t subject to J ≤ origin + t·direction and J ≤ caps.

    A quantity whose direction is 0 takes no part.
    """

    origin: Array
    direction: Array
    caps: Array

    def value(self, values: Array, scales: Array) -> float:
        used = self.direction > 0
        return float(
            ((values - self.origin)[used] / self.direction[used]).max() * (self.direction / scales).max()
        )


Goal = WeightedSum | Distance | Ray
