"""The noise levels with the least deviance: restricted maximum likelihood, by average information."""

from dataclasses import replace

import numpy as np

from momp_engine.fits.quadratic import decrease, least_in_box
from momp_engine.fits.smoother import Smoother
from momp_engine.numerics import Array

CAP = 3.0  # Times a residual's usual size.
ABOUT_RIGHT = 1.5  # As a factor on all levels.
NUDGE = 1e-3  # Of a variance, for a difference quotient.
NEGLIGIBLE = 0.01  # In degrees of freedom. A level that explains less is as good as 0, and can come back.
MOST_FALL, MOST_RISE = 0.98, 1000.0  # Of a variance, in one step.
DISTINCT = 1e-8  # Of the parameters' curvature. Less may be round-off, and takes no degree of freedom.


def capped(smoother: Smoother) -> Smoother:
    """So that a few rows, where a poor guess is absurd or a reading wild, cannot steer the search."""
    noise = smoother.noise
    usual = np.maximum(np.quantile(np.abs(smoother.residuals), 0.8, axis=0), noise.levels)
    return Smoother(smoother.point, replace(noise, caps=CAP * usual))


def rescaled(smoother: Smoother, floor: Array) -> Smoother:
    """With the common factor on all levels that suits the residuals."""
    noise, point = smoother.noise, smoother.point
    freedom = max(smoother.used.sum() - point.x[1:].size - point.x.shape[1] - point.theta.size, 1)
    freedom = max(freedom, smoother.used[:, point.x.shape[1] :].sum() / 10)  # Cuts may be worth little.
    factor = np.sqrt(np.sum(smoother.smoothed[0][smoother.used] ** 2) / freedom)
    if 1 / ABOUT_RIGHT < factor < ABOUT_RIGHT:
        return smoother
    return Smoother(point, noise.at(np.maximum(noise.levels * factor, floor)))


def improved(smoother: Smoother, floor: Array, gain: float) -> Smoother:
    """After one Newton step on the variances; the same smoother if none would `gain` so much."""
    point, noise = smoother.point, smoother.noise
    effects = smoother.by_theta[0]
    norms = np.maximum(np.linalg.norm(effects, axis=0), np.finfo(float).tiny ** 0.25)
    values, vectors = np.linalg.eigh(effects.T @ effects / np.outer(norms, norms))
    basis = (vectors / norms[:, None])[:, values > DISTINCT]

    def determinant(of: Smoother) -> float:
        """With θ integrated out too. Else it would absorb a slow disturbance, whose level then seems 0."""
        spanned = of.by_theta[0] @ basis
        return of.log_determinant + float(np.linalg.slogdet(spanned.T @ spanned)[1])

    here, nudged = determinant(smoother), noise.levels * np.exp(NUDGE / 2 * np.eye(floor.size))
    freedom = np.array([determinant(Smoother(point, noise.at(levels))) - here for levels in nudged]) / NUDGE
    squares = np.sum((smoother.smoothed[0] * smoother.used) ** 2, axis=0)
    columns = smoother.by_levels()
    curvature, slope = columns.T @ columns / 2, (freedom - squares) / 2
    lower = np.where(freedom > NEGLIGIBLE, np.maximum((floor / noise.levels) ** 2 - 1, -MOST_FALL), 0)
    upper = np.where(squares > NUDGE * NEGLIGIBLE, MOST_RISE, 0)
    step = least_in_box(curvature, slope, lower, upper, 0)
    for _ in range(4):
        if decrease(curvature, slope, step) < gain:
            break
        trial = Smoother(point, noise.at(noise.levels * np.sqrt(1 + step)))
        if trial.least_cost + determinant(trial) < smoother.least_cost + here:
            return trial
        step /= 2
    return smoother
