"""The first-order conditions for the equilibrium to be the best steady state."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from momp_engine.arrays import Array
from momp_engine.model.local import ACTIVE, Local


class Stationarity:
    """The multipliers that come nearest to meeting them.

    `multiplier` belongs to z⁺ − z, and `downhill` is the steepest admissible way along the steady states.
    """

    def __init__(self, local: Local) -> None:
        self._local, axes = local, np.eye(local.sizes.size)
        self._active = local.kept & (local.slack <= ACTIVE)
        self._normals = np.vstack(
            [local.normals[self._active], axes[local.upper <= ACTIVE], -axes[local.lower >= -ACTIVE]]
        )
        along = null_space(local.balance, rcond=1e-12)
        self._prices = np.zeros(0)
        if self._normals.size:
            self._prices = nnls((self._normals @ along).T, -local.gradient @ along)[0]
        pull = local.gradient + self._prices @ self._normals
        self.downhill: Array = -along @ (pull @ along)
        # A limit on states binds z and z⁺ alike. Sharing its price makes the rotated cost grow with both.
        self._on_states = ~self._normals[:, local.nx :].any(axis=1)
        shared = (self._prices * self._on_states) @ self._normals[:, : local.nx] / 2
        self._unshared: Array = np.linalg.pinv(local.balance.T, rcond=1e-12) @ -pull
        self.multiplier: Array = self._unshared - shared

    @property
    def slope(self) -> float:
        """How steeply the cost falls along the steady states: its scale per scale of the variables."""
        return float(np.linalg.norm(self.downhill))

    def curvature(self) -> Array:
        """Half the Lagrangian's Hessian, with the active constraints."""
        local, prices = self._local, np.zeros(self._active.size)
        prices[self._active] = self._prices[: self._active.sum()]
        return local.curvature(self._unshared) + local.rows.curvature(prices)

    def free_directions(self) -> Array:
        """Columns that span the directions in which no priced limit makes the Lagrangian grow at once."""
        local, priced = self._local, self._prices > 1e-6
        later = self._normals[priced & self._on_states, : local.nx] @ np.hstack(local.linearisation)
        fixed = np.eye(local.sizes.size)[local.lower == local.upper]
        held = np.vstack([self._normals[priced], later, fixed])
        free: Array = null_space(held) if held.size else np.eye(local.sizes.size)
        return free
