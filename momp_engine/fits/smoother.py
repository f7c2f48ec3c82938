"""The states that best explain a linearised record, by one banded factorisation.

With J the residuals' slopes by the states and Σ their variances, the least ‖e + J·dx‖² in Σ⁻¹ solves

    [Σ  J] [  λ]   [e]
    [Jᵀ 0] [−dx] = [0].

Unlike the normal equations this stays accurate as variances go to 0, for exact sensors or an exact model.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from momp_engine.fits.shooting import Linearisation
from momp_engine.numerics import Array, Indices, Mask

UNKNOWN = 30.0  # In units: the standard deviation of a residual that is not used. It only damps a step.
UNDEFINED = 100.0  # What a row costs at which the model is not finite: as much as ten standard deviations.
CAP = 3.0  # Times a residual's usual size.
ABOUT_RIGHT = 2.0  # As a factor on all levels.


@dataclass(frozen=True)
class Noise:
    """A standard deviation for each state's defects and each sensor, in units, and the residuals in use."""

    levels: Array
    used: Mask
    caps: Array | float = np.inf  # A larger residual counts only by its logarithm.

    def at(self, levels: Array) -> "Noise":
        return replace(self, levels=levels)


class Smoother:
    """`cost` is the sum of squares at the point. `excess` is each residual over its cap, from 1."""

    def __init__(self, point: Linearisation, noise: Noise, excess: Array | None = None) -> None:
        self.point, self.noise, self.used = point, noise, noise.used & ~point.lost
        self.residuals: Array = np.where(self.used, point.residuals, 0)
        self.sensitivities: Array = point.sensitivities * self.used[:, point.x.shape[1] :, None]
        self.excess: Array = np.maximum(np.abs(self.residuals) / noise.caps, 1) if excess is None else excess
        self.deviations: Array = np.where(self.used, noise.levels * self.excess, UNKNOWN)
        squares = (self.residuals / self.deviations) ** 2
        self._surcharge = float(np.sum(2 * squares * np.log(self.excess)) + UNDEFINED * point.undefined.sum())
        self.cost = float(squares.sum()) + self._surcharge
        self._level = noise.levels.max()  # Divided out, so that the pivots compare like with like.

    def solve(self, columns: Array) -> tuple[Array, Array]:
        """For each e in [row, residual, column]: what is left of it, in standard deviations, and its dx."""
        rows, width, count = columns.shape
        right = np.zeros((count, rows, width + self.point.x.shape[1]))
        right[:, :, :width] = np.where(self.used, columns.transpose(2, 0, 1), 0)
        flat = right.reshape(count, -1).T
        factors, pivots, reach = self._factorised
        flat, _ = dgbtrs(factors, reach, reach, flat, pivots, overwrite_b=1)
        solution = flat.T.reshape(right.shape).transpose(1, 2, 0)
        return solution[:, :width] * self.deviations[:, :, None] / self._level**2, -solution[:, width:]

    @cached_property
    def smoothed(self) -> tuple[Array, Array]:
        """`solve` for the residuals themselves."""
        left, dx = self.solve(self.residuals[:, :, None])
        return left[:, :, 0], dx[:, :, 0]

    @cached_property
    def dx_by_theta(self) -> Array:
        return self.solve(self.point.by_theta)[1]

    @property
    def least_cost(self) -> float:
        return float(np.sum(self.smoothed[0] ** 2)) + self._surcharge

    def capped(self) -> "Smoother":
        """So that a few rows, where a poor guess is absurd or a reading wild, cannot steer the search."""
        usual = np.maximum(np.quantile(np.abs(self.residuals), 0.8, axis=0), self.noise.levels)
        return Smoother(self.point, replace(self.noise, caps=CAP * usual))

    def rescaled(self, floor: Array) -> "Smoother":
        """With the common factor on all levels that suits the residuals, if they are far off."""
        freedom = max(self.used.sum() - self.point.x.size, self.used[:, self.point.x.shape[1] :].sum() / 3)
        factor = np.sqrt(np.sum(self.smoothed[0] ** 2) / freedom)
        if 1 / ABOUT_RIGHT < factor < ABOUT_RIGHT:
            return self
        return Smoother(self.point, self.noise.at(np.maximum(self.noise.levels * factor, floor)))

    @cached_property
    def _factorised(self) -> tuple[Array, Indices, int]:
        """In LAPACK's band storage. A row's unknowns are its λ and then its dx."""
        rows, m, n = self.sensitivities.shape
        reach = max(2 * n - 1, n + m)
        band, diagonal = np.zeros((rows, 2 * n + m, 3 * reach + 1)), 2 * reach
        band[:, : n + m, diagonal] = (self.deviations / self._level) ** 2
        states, sensors = np.arange(n), n + np.arange(m)[:, None]
        x, apart = n + m + states, n + states[:, None] - states
        band[:, x, diagonal - n - m] = band[:, states, diagonal + n + m] = -1
        band[:, x, diagonal + sensors - x] = band[:, sensors, diagonal + x - sensors] = self.sensitivities
        band[:-1, x, diagonal + apart] = band[1:, states[:, None], diagonal - apart] = self.point.transitions
        factors, pivots, _ = dgbtrf(band.reshape(-1, 3 * reach + 1).T, reach, reach, overwrite_ab=1)
        return factors, pivots, reach
