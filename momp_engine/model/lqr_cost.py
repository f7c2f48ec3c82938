"""Terminal costs and feedbacks from the Riccati equation, in the scaled units of `Local`."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from momp_engine.arrays import Array
from momp_engine.model.local import Local


@dataclass(frozen=True)
class Recipe:
    """How the Riccati equation's weights differ from the Lagrangian's Hessian. By default they do not."""

    margin: float = 1.0  # A factor on them all.
    floor: float | None = None  # Curvatures are made positive, and at least this share of the largest.
    barrier: float = 0.0  # A penalty on nearing the limits, which fits the set between them.


@dataclass(frozen=True)
class Law:
    """F = zᵀPz + qᵀz under the feedback v = Kz."""

    cost_matrix: Array
    cost_gradient: Array
    gain: Array
    fall: Array  # To second order, a sample lowers zᵀPz by this form.
    spare: Array  # The part of that which the stage cost leaves over for the terms of higher order.

    @property
    def lift(self) -> Array:
        """z → (z, v)."""
        return _lift(self.gain)


class Laws:
    """The laws for one equilibrium, after Amrit, Rawlings and Angeli where the cost has a gradient."""

    def __init__(self, local: Local) -> None:
        self._local = local
        self._multiplier = np.linalg.lstsq(local.balance.T, -local.gradient)[0].astype(float)
        self._hessian = local.curvature(self._multiplier)
        self.smooth = bool(np.isfinite(self._hessian).all())

    @property
    def definite(self) -> bool:
        """Whether the cost curves upward in every direction."""
        curvatures = np.linalg.eigvalsh(self._hessian)
        return bool(curvatures[0] > 1e-8 * max(curvatures[-1], 1.0))

    def law(self, recipe: Recipe) -> Law | None:
        """None where the Riccati equation has no stabilising solution."""
        try:
            return self._law(recipe)
        except (np.linalg.LinAlgError, ValueError):
            return None

    def _law(self, recipe: Recipe) -> Law | None:
        local, hessian = self._local, self._hessian
        weights = self._weights(hessian, recipe)
        gain = riccati(local, weights)[1]
        lift = _lift(gain)
        closed = np.hstack(local.linearisation) @ lift
        if np.abs(np.linalg.eigvals(closed)).max() >= 1 - 1e-10:
            return None
        # At the best steady state this is the multiplier. At any other it still cancels the first order.
        gradient = np.linalg.solve(np.eye(local.nx) - closed.T, lift.T @ local.gradient).astype(float)
        if np.abs(gradient - self._multiplier).max() > 1e-9 * (1 + np.abs(gradient).max()):
            hessian = local.curvature(gradient)
            weights = self._weights(hessian, recipe)
        fall = recipe.margin * lift.T @ weights @ lift
        matrix = solve_discrete_lyapunov(closed.T, fall)
        if not np.isfinite(matrix).all():
            return None
        return Law((matrix + matrix.T) / 2, gradient, gain, fall, fall - lift.T @ hessian @ lift)

    def _weights(self, hessian: Array, recipe: Recipe) -> Array:
        if recipe.floor is None:
            return hessian
        curvatures, axes = np.linalg.eigh(hessian)
        largest = max(float(np.abs(curvatures).max()), 1.0)
        weights: Array = axes * np.maximum(np.abs(curvatures), recipe.floor * largest) @ axes.T
        limits = self._local.limits
        if recipe.barrier and limits.size:
            weights += recipe.barrier * largest * self._local.room**2 * limits.T @ limits
        return weights


def riccati(local: Local, weights: Array) -> tuple[Array, Array]:
    """P and K for the stage cost dᵀ·weights·d. Raises `LinAlgError` or `ValueError` where there are none."""
    (a, b), n, movable = local.linearisation, local.nx, local.movable
    gain, size = np.zeros((movable.size, n)), np.abs(weights).max() or 1.0
    weights = (weights + weights.T) / (2 * size)
    if not movable.any():
        return size * solve_discrete_lyapunov(a.T, weights[:n, :n]), gain
    b, r, cross = b[:, movable], weights[n:, n:][np.ix_(movable, movable)], weights[:n, n:][:, movable]
    matrix = solve_discrete_are(a, b, weights[:n, :n], r, s=cross)
    effort = r + b.T @ matrix @ b
    np.linalg.cholesky(effort)  # Else the feedback would be a saddle point and no minimiser.
    gain[movable] = -np.linalg.solve(effort, b.T @ matrix @ a + cross.T)
    return size * matrix, gain


def _lift(gain: Array) -> Array:
    return np.vstack([np.eye(gain.shape[1]), gain])
