"""The states and noise levels that a search starts from."""

import numpy as np

from momp_engine.fits.prediction import predict
from momp_engine.fits.shooting import Shooting
from momp_engine.fits.smoother import Noise, Smoother
from momp_engine.numerics import Array

FIRST_LEVEL = 0.05  # In units, for every sensor and state: the states follow the data, not the guess.
TRUSTING = 0.05  # Of that, for the states, where they are to follow the model more.
INSIDE = 1e-3  # In units, from a bound. A model is often singular on one.


def start(shooting: Shooting, theta: Array, *, trusting: bool = False) -> Smoother:
    """The better of two courses of the states: the readings joined up, and a filter's."""
    model, n = shooting.model, shooting.n
    levels = np.repeat([FIRST_LEVEL * (TRUSTING if trusting else 1), FIRST_LEVEL], [n, shooting.m])
    noise = Noise(levels, shooting.usable & ~shooting.spikes)
    margin, point = INSIDE * shooting.units[:n], shooting.linearise(shooting.signals[:, :n], theta)
    inside = np.clip(point.x, model.lower[:n] + margin, model.upper[:n] - margin)
    for instead in (inside, inside + margin):
        if point.undefined.any():
            point = shooting.linearise(np.where(point.undefined[:, None], instead, point.x), theta)
    joined = Smoother(point, noise).capped()
    if set(model.states) <= set(shooting.record.sensors):
        return joined
    filtered = shooting.linearise(predict(shooting, theta, joined, doubt=1.0).states, theta)
    return min(joined, Smoother(filtered, joined.noise), key=lambda each: each.cost)
