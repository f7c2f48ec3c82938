"""The states that best explain a linearised record, by one banded factorisation.

With J the residuals' slopes by the states and Σ their variances, the least ‖e + J·dx‖² in Σ⁻¹ solves

    [Σ  J] [  λ]   [e]
    [Jᵀ 0] [−dx] = [0].

Unlike the normal equations this stays accurate as variances go to 0, for exact sensors or an exact model.
That least value plus the matrix's log-determinant is the *deviance*: −2·log of the readings' likelihood, with
the states integrated out.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from momp_engine.fits.shooting import Linearisation
from momp_engine.numerics import Array, Mask

UNKNOWN = 30.0  # In units: the standard deviation of a defect that is not used, such as the first state's.
UNDEFINED = 100.0  # What a row costs at which the model is not finite: as much as ten standard deviations.


@dataclass(frozen=True)
class Noise:
    """A standard deviation for each state's defects and each sensor, in units, and the residuals in use."""

    levels: Array
    used: Mask
    caps: Array | float = np.inf  # A larger residual counts only by its logarithm.

    def at(self, levels: Array) -> "Noise":
        return replace(self, levels=levels)


class Smoother:
    def __init__(self, point: Linearisation, noise: Noise) -> None:
        self.point, self.noise = point, noise
        rows, m, n = point.sensitivities.shape
        self.used = noise.used & ~point.lost
        self._counted = self.used | (np.arange(n + m) < n)  # A defect that is not used still anchors x.
        self.residuals = np.where(self._counted, point.residuals, 0)
        self._excess = np.maximum(np.abs(self.residuals) * self.used / noise.caps, 1)
        self.deviations: Array = np.where(self.used, noise.levels * self._excess, UNKNOWN)
        self._level = level = noise.levels.max()  # Divided out, so that the pivots compare like with like.
        self._reach = reach = max(2 * n - 1, n + m)
        band = np.zeros(
            (rows, 2 * n + m, 3 * reach + 1)
        )  # LAPACK's storage. A row's unknowns are λ, then dx.
        band[:, : n + m, 2 * reach] = (self.deviations / level) ** 2
        states, sensors = np.arange(n), n + np.arange(m)[:, None]
        x = n + m + states
        band[:, x, 2 * reach - n - m] = band[:, states, 2 * reach + n + m] = -1
        seen = point.sensitivities * self.used[:, n:, None]
        band[:, x, 2 * reach + sensors - x] = band[:, sensors, 2 * reach + x - sensors] = seen
        apart = n + states[:, None] - states
        band[:-1, x, 2 * reach + apart] = band[1:, states[:, None], 2 * reach - apart] = point.transitions
        self._factors, self._pivots, _ = dgbtrf(
            band.reshape(-1, 3 * reach + 1).T, reach, reach, overwrite_ab=1
        )
        logarithms = np.log(np.abs(self._factors[2 * reach]))
        self.log_determinant = float(logarithms.sum() + 2 * rows * m * np.log(level))

    def solve(self, columns: Array) -> tuple[Array, Array]:
        """For each e in [row, residual, column]: what is left of it, in standard deviations, and its dx."""
        rows, width, count = columns.shape
        right = np.zeros((count, rows, width + self.point.x.shape[1]))
        right[:, :, :width] = np.where(self._counted, columns.transpose(2, 0, 1), 0)
        flat = right.reshape(count, -1).T
        flat, _ = dgbtrs(self._factors, self._reach, self._reach, flat, self._pivots, overwrite_b=1)
        solution = flat.T.reshape(right.shape).transpose(1, 2, 0)
        return solution[:, :width] * self.deviations[:, :, None] / self._level**2, -solution[:, width:]

    @cached_property
    def smoothed(self) -> tuple[Array, Array]:
        """`solve` for the residuals themselves."""
        left, dx = self.solve(self.residuals[:, :, None])
        return left[:, :, 0], dx[:, :, 0]

    @cached_property
    def by_theta(self) -> tuple[Array, Array]:
        """`solve` for the slopes by θ. What is left of them is the matrix whose square is Gauss-Newton's."""
        left, dx = self.solve(self.point.by_theta)
        return left.reshape(-1, left.shape[2]), dx

    @property
    def cost(self) -> float:
        """The sum of squares at the point itself."""
        return float(np.sum((self.residuals / self.deviations) ** 2)) + self._surcharge

    @cached_property
    def _surcharge(self) -> float:
        beyond_caps = np.sum((self.residuals / self.deviations) ** 2 * 2 * np.log(self._excess))
        return float(beyond_caps + UNDEFINED * self.point.undefined.sum())

    @property
    def least_cost(self) -> float:
        return float(np.sum(self.smoothed[0] ** 2)) + self._surcharge

    @property
    def deviance(self) -> float:
        return self.least_cost + self.log_determinant

    def by_levels(self) -> Array:
        """How the smoothed residuals answer to each noise level's logarithm, but for the sign, as columns."""
        residuals = self.smoothed[0] * self.deviations * self.used
        count = residuals.shape[1]
        return self.solve(residuals[:, :, None] * np.eye(count))[0].reshape(-1, count)
