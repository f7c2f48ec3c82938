"""Readings and defects that no noise explains.

A smoothed residual over its own standard deviation is the test for leaving that residual out. So a wild
reading is told from a jump of the state, even where the sensors are exact.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtri

from momp_engine.fits.smoother import Noise, Smoother
from momp_engine.numerics import Array, Mask

WILD = 6.0  # Standard deviations.
SLIGHT = 1e-3  # In units. A smaller error is the integrator's or the rounding's, however it stands out.
MOST_WILD = 0.1  # Of the readings. More are a wrong model.
PROBES, AT_ONCE = 48, 8  # Simulated records, which give each standard deviation to 10 %.
SHADOW = 7  # Rows around a wild value, whose residuals it spoils.
PASSES = 20


def without_wild(smoother: Smoother, usable: Mask) -> Noise:
    """The noise with the wild residuals out of use, and those back in that only a worse fit made seem so."""
    noise, n = smoother.noise, smoother.point.x.shape[1]
    tame = usable & ~noise.used & (np.abs(smoother.point.residuals) < noise.levels * WILD / 2)
    if tame.any():
        noise = Noise(noise.levels, noise.used | tame)
        smoother = Smoother(smoother.point, noise)
    spread, room = _spread(smoother), MOST_WILD * usable[:, n:].sum() - np.sum(usable & ~noise.used)
    for _ in range(PASSES):
        scores = np.abs(smoother.smoothed[0]) / spread * smoother.used
        doubt = noise.levels / spread  # How well the others predict each residual.
        material = (scores * doubt > SLIGHT) & (doubt < 1)
        scores *= material & (scores > WILD * _bulk(scores, smoother.used, n))
        scores[:, n:] *= 1.01  # Where both explain it, blame the sensor.
        worst = scores.max(axis=1)
        rows = np.flatnonzero((worst > worst.max() / 2) & (worst == maximum_filter1d(worst, SHADOW)))
        room -= rows.size
        if not rows.size or room < 0:
            break
        used = noise.used.copy()
        used[rows, scores[rows].argmax(axis=1)] = False
        noise = Noise(noise.levels, used)
        smoother = Smoother(smoother.point, noise)
    return noise


def _bulk(scores: Array, used: Mask, n: int) -> Array:
    """The standard deviation that most scores have, which is below 1 if a level has grown to cover the rest.

    A state's scores are too much alike to tell theirs.
    """
    most = [np.quantile(scores[rows, j], 0.8) if rows.any() else 0 for j, rows in enumerate(used.T)]
    bulk: Array = np.maximum(np.array(most) / ndtri(0.9), np.where(np.arange(len(most)) < n, 1, 0.5))
    return bulk


def _spread(smoother: Smoother) -> Array:
    """The standard deviation of each smoothed residual, if the noise is as assumed."""
    deviations, random = smoother.deviations, np.random.default_rng(0)
    squares = np.full(deviations.shape, np.finfo(float).tiny)
    for _ in range(PROBES // AT_ONCE):
        simulated = deviations[:, :, None] * random.standard_normal((*deviations.shape, AT_ONCE))
        squares += np.sum(smoother.solve(simulated)[0] ** 2, axis=2)
    return np.sqrt(squares / PROBES)
