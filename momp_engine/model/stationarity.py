"""The first-order conditions for the equilibrium to be the best steady state."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from momp_engine.model.deviations import Deviations
from momp_engine.numerics import Array, both_ways
from momp_engine.numerics.tolerances import ACTIVE


class Stationarity:
    """The multipliers that come nearest to meeting them.

    `multiplier` belongs to z⁺ − z, and `downhill` is the steepest admissible way along the steady states.
    """

    def __init__(self, plant: Deviations) -> None:
        self._plant, axes = plant, np.eye(plant.sizes.size)
        self._active = plant.kept & (plant.slack <= ACTIVE)
        self._normals = np.vstack(
            [plant.normals[self._active], axes[plant.upper <= ACTIVE], -axes[plant.lower >= -ACTIVE]]
        )
        along = null_space(plant.balance, rcond=1e-12)
        self._prices = np.zeros(0)
        if self._normals.size:
            self._prices = nnls((self._normals @ along).T, -plant.gradient @ along)[0]
        pull = plant.gradient + self._prices @ self._normals
        self.downhill: Array = -along @ (pull @ along)
        # A limit on states binds z and z⁺ alike. Sharing its price makes the rotated cost grow with both.
        self._on_states = ~self._normals[:, plant.at.inputs].any(axis=1)
        shared = (self._prices * self._on_states) @ self._normals[:, plant.at.x] / 2
        self._unshared: Array = np.linalg.pinv(plant.balance.T, rcond=1e-12) @ -pull
        self.multiplier: Array = self._unshared - shared

    @property
    def slope(self) -> float:
        """How steeply the cost falls along the steady states: its scale per scale of the variables."""
        return float(np.linalg.norm(self.downhill))

    def curvature(self) -> Array:
        """Half the Lagrangian's Hessian, with the active constraints."""
        plant, prices = self._plant, np.zeros(self._active.size)
        prices[self._active] = self._prices[: self._active.sum()]
        return plant.curvature(self._unshared) + plant.rows.curvature(prices)

    def free_directions(self) -> Array:
        """Columns that span the directions in which no priced limit makes the Lagrangian grow at once."""
        plant, priced = self._plant, self._prices > 1e-6
        later = self._normals[priced & self._on_states, plant.at.x] @ np.hstack(plant.linearisation)
        fixed = np.eye(plant.sizes.size)[plant.lower == plant.upper]
        held = np.vstack([self._normals[priced], later, fixed])
        free: Array = null_space(held) if held.size else np.eye(plant.sizes.size)
        return free


def storage_slope(plant: Deviations) -> Array:
    """π in the rotated cost ℓ₁ − ℓ₁ᵉ + πᵀ(x⁺ − x), which is flat at the equilibrium. In the user's units."""
    beside = plant.cost(both_ways(1e-4 * np.eye(plant.sizes.size)))
    if (beside >= 0).all() or not plant.has_slopes:  # A tracking cost needs none, even with a kink.
        return np.zeros(plant.nx)
    slope: Array = Stationarity(plant).multiplier * plant.cost_unit / plant.sizes[plant.at.x]
    return slope
