"""The deviance's Gauss-Newton model, in θ and in each noise variance's relative change.

It is built on the innovations, which are independent of the inputs even under feedback. Their variances count
as well: the sum of squares alone would favour a θ that makes the plant's noise look large.
"""

from collections.abc import Callable

import numpy as np

from momp_engine.fits.innovations import Linear
from momp_engine.fits.shooting import Shooting
from momp_engine.fits.smoother import Smoother
from momp_engine.numerics import Array

THETA_NUDGE = 3e-7  # Of a parameter's size, for a one-sided difference.
VARIANCE_NUDGE = 1e-3  # Of a variance, for a central one.
TRACE = 1e-6  # Of a reading. A level with a smaller share has only round-off for its slopes.
IDLE = 1e-3  # In standard deviations: a smaller effect, of a change by a parameter's whole size, is none.


class Scoring:
    """The deviance changes by about 2·slopeᵀd + ‖columns·d‖². Without `levels`, d has θ's step alone."""

    def __init__(
        self, shooting: Shooting, here: Smoother, guess: Array, tick: Callable[[], None], *, levels: bool
    ) -> None:
        self._shooting, self._here = shooting, here
        point, n, count = here.point, shooting.n, guess.size
        self._base = base = Linear(here.residuals, point.transitions, here.sensitivities, here.deviations)
        misses, logarithms = shooting.innovations(base)
        # A reading that only serves to find an unknown state says nothing of θ.
        vaguer = base._replace(deviations=np.where(here.used, 1, np.e) * base.deviations)
        self._telling = here.used[:, n:] & (shooting.innovations(vaguer)[1] < logarithms + 1)
        self._logarithms, self.readings = logarithms[self._telling], int(self._telling.sum())
        self.mean_logarithm = float(self._logarithms.sum() / max(self.readings, 1))
        spreads = np.exp(self._logarithms / 2)

        def outputs(record: Linear) -> Array:
            misses, logarithms = (each[self._telling] for each in shooting.innovations(record))
            return np.concatenate([misses / spreads, logarithms / np.sqrt(2)])

        by_theta = point.by_theta * here.used[:, :, None]
        natural = 1 / np.sqrt(np.mean(by_theta**2, axis=(0, 1)))  # It moves the residuals by a unit.
        first = np.where(guess != 0, np.abs(guess), np.where(np.isfinite(natural), natural, 1))
        self.size: Array = np.maximum(first, np.abs(point.theta))
        self._slopes, columns, centre = [], [], outputs(base)
        for index, nudge in enumerate(THETA_NUDGE * self.size):
            tick()
            self._slopes.append(self._slopes_by(index, nudge))
            moved = self._moved(nudge * (np.arange(index + 1) == index))
            moved = moved._replace(residuals=base.residuals + nudge * by_theta[:, :, index])
            columns.append((outputs(moved) - centre) / nudge)
        for change in VARIANCE_NUDGE * np.eye(base.residuals.shape[1]) if levels else ():
            tick()
            up, down = (base._replace(deviations=self._deviations(each)) for each in (change, -change))
            columns.append((outputs(up) - outputs(down)) / (2 * VARIANCE_NUDGE))
        self.columns: Array = np.nan_to_num(np.column_stack(columns), posinf=0, neginf=0)
        scores = misses[self._telling] / spreads
        self.slope: Array = np.concatenate([scores, (1 - scores**2) / np.sqrt(2)]) @ self.columns
        self.curvature: Array = self.columns.T @ self.columns
        self.idle = np.sqrt(np.diag(self.curvature)[:count]) * self.size < IDLE
        # How many readings' worth of variance each level accounts for.
        self.shares: Array = np.sqrt(2) * self.columns[self.readings :, count:].sum(axis=0)

    def widening(self, step: Array) -> float:
        """What a step adds to the sum of log S. The states' own step is left out, as it is in the slope."""
        moved, changes = self._moved(step[: self.size.size]), step[self.size.size :]
        moved = moved._replace(deviations=self._deviations(changes)) if changes.size else moved
        return float(np.sum(self._shooting.innovations(moved)[1][self._telling] - self._logarithms))

    def _slopes_by(self, index: int, nudge: float) -> tuple[Array, Array]:
        """How the transitions and sensitivities follow a parameter, with the states following it too."""
        here, n = self._here, self._shooting.n
        x = here.point.x + nudge * here.dx_by_theta[:, :, index] * self._shooting.units[:n]
        there = self._shooting.linearise(x, here.point.theta + nudge * (np.arange(self.size.size) == index))
        alike = (there.undefined == here.point.undefined)[:, None, None] / nudge
        return (
            (there.transitions - self._base.transitions) * alike[:-1],
            (there.sensitivities * here.used[:, n:, None] - self._base.sensitivities) * alike,
        )

    def _moved(self, step: Array) -> Linear:
        _, transitions, sensitivities, _ = self._base
        for index in np.flatnonzero(step).tolist():
            transitions = transitions + step[index] * self._slopes[index][0]
            sensitivities = sensitivities + step[index] * self._slopes[index][1]
        return self._base._replace(transitions=transitions, sensitivities=sensitivities)

    def _deviations(self, changes: Array) -> Array:
        return self._base.deviations * np.where(self._here.used, np.sqrt(1 + changes), 1)
