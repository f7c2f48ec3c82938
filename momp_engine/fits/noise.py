"""The noise levels with the least deviance: restricted maximum likelihood, by average information."""

import numpy as np

from momp_engine.fits.quadratic import decrease, least_in_box
from momp_engine.fits.smoother import Smoother
from momp_engine.numerics import Array

NUDGE = 1e-3  # Of a variance, for a difference quotient.
NEGLIGIBLE = (
    0.01  # In degrees of freedom. A level that explains less is as good as 0, and can still come back.
)
MOST_FALL, MOST_RISE = 4.0, 1000.0  # In one step: of a variance's logarithm, and of the variance.


def rescaled(smoother: Smoother, floor: Array) -> Smoother:
    """With the common factor on all levels that suits the residuals."""
    noise, n = smoother.noise, smoother.point.x.shape[1]
    freedom = max(noise.used.sum() - len(noise.used) * n, 1)
    factor = np.sqrt(np.sum(smoother.smoothed[0][noise.used] ** 2) / freedom)
    return Smoother(smoother.point, noise.at(np.maximum(noise.levels * factor, floor)))


def improved(smoother: Smoother, floor: Array, gain: float) -> Smoother:
    """After one Newton step on the variances; the same smoother if none would `gain` so much."""
    point, noise = smoother.point, smoother.noise
    nudged = noise.levels * np.exp(NUDGE / 2 * np.eye(floor.size))
    determinants = np.array([Smoother(point, noise.at(levels)).log_determinant for levels in nudged])
    freedom = (determinants - smoother.log_determinant) / NUDGE
    squares = np.sum((smoother.smoothed[0] * noise.used) ** 2, axis=0)
    columns = smoother.by_levels()
    curvature, slope = columns.T @ columns / 2, (freedom - squares) / 2
    lower = np.where(freedom > NEGLIGIBLE, np.maximum(2 * np.log(floor / noise.levels), -MOST_FALL), 0)
    upper = np.where(squares > NUDGE * NEGLIGIBLE, MOST_RISE, 0)
    # A variance can fall by no more than itself, whatever its logarithm does.
    step = least_in_box(curvature, slope, np.expm1(lower), upper, 0)
    for _ in range(4):
        if decrease(curvature, slope, step) < gain:
            break
        trial = Smoother(point, noise.at(noise.levels * np.sqrt(1 + step)))
        if trial.deviance < smoother.deviance:
            return trial
        step /= 2
    return smoother
