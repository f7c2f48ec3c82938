"""Each reading as an extended Kalman filter predicts it from the rows before.

Without process noise that is the simulation of a stable plant. Unlike one, it also follows an unstable plant.
"""

from dataclasses import dataclass

import numpy as np

from momp_engine.fits.shooting import Shooting
from momp_engine.fits.smoother import Smoother
from momp_engine.fits.wild import SLIGHT
from momp_engine.numerics import Array, Mask, wrapped

LOST = 1e3  # In units. A filter that is farther from the smoothed states starts afresh.
LAGS = 10
PATTERN = 0.2  # As a correlation. A weaker one changes the standard errors little.
BY_CHANCE = 4.5  # Standard deviations of a correlation.


@dataclass(frozen=True)
class Predictions:
    states: Array
    rms: Array  # Of each sensor's misses, in the user's units.
    patterned: Mask  # The sensors whose misses are not noise.


def predict(shooting: Shooting, theta: Array, fitted: Smoother, doubt: float | None = None) -> Predictions:
    """With the noise of `fitted`, from whose states it starts, give or take `doubt` units.

    It starts so again where a defect is not used, and where it has left the model's domain.
    """
    n, readings, periods = shooting.n, shooting.record.readings, shooting.periods[shooting.n :]
    anchors, levels, units, read = fitted.point.x, fitted.noise.levels, shooting.units, fitted.used[:, n:]
    variances, first = (levels * units) ** 2, ((doubt or levels[n:].min()) * units[:n]) ** 2
    states, misses, spreads = anchors.copy(), np.zeros(readings.shape), np.ones(readings.shape)
    x, covariance, disturbance = anchors[0].copy(), np.zeros((n, n)), np.diag(variances[:n])
    for k, kept in enumerate(fitted.used[:, :n]):
        kept = kept & (np.abs(x - anchors[k]) < LOST * units[:n]).all() & np.isfinite(covariance.trace())
        if not kept.all():
            x = np.where(kept, x, anchors[k])
            covariance = np.where(np.outer(kept, kept), covariance, np.diag(first * ~kept))
        values = shooting.evaluate(x[None], theta, slice(k, k + 1))[0]
        misses[k] = wrapped(readings[k] - values[n:, 0], periods)
        seen, expected, change = values[n:, 1 : n + 1], covariance, np.zeros(n)
        for j in read[k].nonzero()[0]:
            spreads[k, j] = seen[j] @ expected @ seen[j] + variances[n + j]
            along = covariance @ seen[j]
            gain = along / (seen[j] @ along + variances[n + j])
            change += gain * (misses[k, j] - seen[j] @ change)
            covariance = covariance - gain[:, None] * along
        states[k] = x + change
        values = shooting.evaluate(states[k : k + 1], theta, slice(k, k + 1))[0]
        x, slopes = values[:n, 0], values[:n, 1 : n + 1]
        covariance = slopes @ (covariance + covariance.T) @ slopes.T / 2 + disturbance
    read = read & np.isfinite(misses)
    rms = np.sqrt(np.sum(np.where(read, misses, 0) ** 2, axis=0) / read.sum(axis=0))
    record, scores = shooting.record, misses / np.sqrt(spreads)
    drivers = record.earlier(record.drivers, [(name, 1) for name in record.driver_names])
    patterned = [_has_pattern(scores[rows, j], drivers[rows]) for j, rows in enumerate(read.T)]
    return Predictions(
        np.where(np.isfinite(states), states, anchors), rms, (rms > SLIGHT * units[n:]) & patterned
    )


def _has_pattern(misses: Array, drivers: Array) -> bool:
    """Whether a sensor's misses could be told from its earlier misses, or from the inputs."""
    if misses.size <= LAGS:
        return False
    causes = drivers - drivers.mean(axis=0)
    alike = [misses[lag:] @ misses[:-lag] / (misses @ misses) for lag in range(1, LAGS + 1)]
    caused = misses @ causes / (np.linalg.norm(misses) * np.linalg.norm(causes, axis=0))
    return bool((np.abs([*alike, *caused]) > max(PATTERN, BY_CHANCE / np.sqrt(misses.size))).any())
