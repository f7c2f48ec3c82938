"""Terminal costs and feedbacks from the Riccati equation, in the scaled units of `Deviations`."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from momp_engine.model import Deviations
from momp_engine.numerics import Array


@dataclass(frozen=True)
class Weighting:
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

    def __init__(self, plant: Deviations) -> None:
        self._plant = plant
        self._multiplier = np.linalg.lstsq(plant.balance.T, -plant.gradient)[0].astype(float)
        self._hessian = plant.curvature(self._multiplier)
        self.smooth = bool(np.isfinite(self._hessian).all())

    @property
    def definite(self) -> bool:
        """Whether the cost curves upward in every direction."""
        curvatures = np.linalg.eigvalsh(self._hessian)
        return bool(curvatures[0] > 1e-8 * max(curvatures[-1], 1.0))

    @property
    def exactly_definite(self) -> bool:
        """The same for a quadratic cost, whose curvatures are known however much they differ."""
        lengths = np.sqrt(np.abs(np.diag(self._hessian)))
        return bool(
            lengths.all() and np.linalg.eigvalsh(self._hessian / np.outer(lengths, lengths))[0] > 1e-8
        )

    def law(self, weighting: Weighting) -> Law | None:
        """None where the Riccati equation has no stabilising solution."""
        try:
            return self._law(weighting)
        except (np.linalg.LinAlgError, ValueError):
            return None

    def _law(self, weighting: Weighting) -> Law | None:
        plant, hessian = self._plant, self._hessian
        weights = self._weights(hessian, weighting)
        gain = plant.riccati(weights)[1]
        lift = _lift(gain)
        closed = np.hstack(plant.linearisation) @ lift
        if np.abs(np.linalg.eigvals(closed)).max() >= 1 - 1e-10:
            return None
        gradient = cost_gradient(plant.gradient, gain, closed)
        if np.abs(gradient - self._multiplier).max() > 1e-9 * (1 + np.abs(gradient).max()):
            hessian = plant.curvature(gradient)
            weights = self._weights(hessian, weighting)
        fall = weighting.margin * lift.T @ weights @ lift
        matrix = solve_discrete_lyapunov(closed.T, fall)
        if not np.isfinite(matrix).all():
            return None
        return Law((matrix + matrix.T) / 2, gradient, gain, fall, fall - lift.T @ hessian @ lift)

    def _weights(self, hessian: Array, weighting: Weighting) -> Array:
        if weighting.floor is None:
            return hessian
        curvatures, axes = np.linalg.eigh(hessian)
        largest = max(float(np.abs(curvatures).max()), 1.0)
        weights: Array = axes * np.maximum(np.abs(curvatures), weighting.floor * largest) @ axes.T
        limits = self._plant.limits
        if weighting.barrier and limits.size:
            weights += weighting.barrier * largest * self._plant.room**2 * limits.T @ limits
        return weights


def cost_gradient(gradient: Array, gain: Array, closed: Array) -> Array:
    """q, which cancels ℓ₁'s `gradient` to first order. At the best steady state it is the multiplier."""
    n = len(closed)
    return np.linalg.solve(np.eye(n) - closed.T, gradient[:n] + gradient[n:] @ gain).astype(float)


def _lift(gain: Array) -> Array:
    return np.vstack([np.eye(gain.shape[1]), gain])
