"""Each reading as an extended Kalman filter predicts it from the rows before.

Without process noise that is the simulation of a stable plant. Unlike one, it also follows an unstable plant.
"""

from dataclasses import dataclass

import numpy as np

from momp_engine.fits.record import wrapped
from momp_engine.fits.shooting import Shooting
from momp_engine.fits.smoother import Noise
from momp_engine.numerics import Array


@dataclass(frozen=True)
class Predictions:
    """NaN where a reading is not used, and from where the filter left the model's domain."""

    states: Array
    misses: Array  # In the user's units.
    scores: Array  # The misses over their standard deviations.


def predict(shooting: Shooting, theta: Array, noise: Noise, anchors: Array, doubt: float) -> Predictions:
    """Where a defect is not used, the state starts afresh from `anchors`, give or take `doubt` units."""
    n, readings, periods = shooting.n, shooting.record.readings, shooting.periods[shooting.n :]
    variances, fresh = (noise.levels * shooting.units) ** 2, ~noise.used[:, :n]
    states, misses, spreads = (np.full(like.shape, np.nan) for like in (anchors, readings, readings))
    x, covariance, disturbance = anchors[0].copy(), np.zeros((n, n)), np.diag(variances[:n])
    restarts, has_angles = fresh.any(axis=1), periods.any()
    for k in range(len(anchors)):
        if restarts[k]:
            x[fresh[k]] = anchors[k, fresh[k]]
            covariance[fresh[k]] = covariance[:, fresh[k]] = 0
            covariance += np.diag(fresh[k] * (doubt * shooting.units[:n]) ** 2)
        values = shooting.evaluate(x[None], theta, slice(k, k + 1))[0]
        miss, change = readings[k] - values[n:, 0], np.zeros(n)
        miss = wrapped(miss, periods) if has_angles else miss
        seen, expected = values[n:, 1 : n + 1], covariance
        for j in noise.used[k, n:].nonzero()[0]:
            misses[k, j], spreads[k, j] = miss[j], seen[j] @ expected @ seen[j] + variances[n + j]
            along = covariance @ seen[j]
            gain = along / (seen[j] @ along + variances[n + j])
            change += gain * (miss[j] - seen[j] @ change)
            covariance = covariance - gain[:, None] * along
        states[k] = x + change
        values = shooting.evaluate(states[k : k + 1], theta, slice(k, k + 1))[0]
        x, slopes = values[:n, 0], values[:n, 1 : n + 1]
        covariance = slopes @ (covariance + covariance.T) @ slopes.T / 2 + disturbance
    return Predictions(states, misses, misses / np.sqrt(spreads))
