"""From a first guess to the estimate: the start, the search, wild values, and parameters that stray."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from momp_engine.errors import Fault, InvalidInput
from momp_engine.fits.prediction import predict
from momp_engine.fits.search import Search, Unknowns
from momp_engine.fits.shooting import Shooting
from momp_engine.fits.smoother import Noise, Smoother
from momp_engine.fits.uncertainty import Uncertainty
from momp_engine.fits.wild import without_wild
from momp_engine.numerics import Array

FIRST_LEVEL = 0.05  # In units, for every sensor and state: the states follow the data, not the guess.
INSIDE = 1e-3  # In units, from a bound. A model is often singular on one.
ROUNDS = 5  # Of leaving out wild values.
AS_GOOD = 9.0  # Of the deviance: three standard errors.
STRAYED = 2.0  # As a factor on the first guess.


def estimate(shooting: Shooting, unknowns: Unknowns, tick: Callable[[], None]) -> Search:
    start = _start(shooting, unknowns.guess)
    best = Search(shooting, unknowns, start, tick)
    best.run()
    for _ in range(ROUNDS):
        before = best.smoother.noise
        noise = without_wild(best.smoother, int(np.sum(shooting.usable & ~before.used)))
        if noise is before:
            break
        best.smoother = Smoother(best.smoother.point, noise)
        best.run()
    start = Smoother(start.point, Noise(start.noise.levels, best.smoother.noise.used))

    # What the data leave open goes back to its first guess, one at a time, if the rest can make up for that.
    guess, tried = unknowns.guess, np.zeros(unknowns.guess.size, dtype=bool)
    while True:
        distance = (
            _distance(best.smoother.point.theta, guess) * Uncertainty(best.smoother, guess).loose * ~tried
        )
        if distance.max() <= np.log(STRAYED):
            return best
        worst = np.arange(guess.size) == distance.argmax()
        tried |= worst
        fewer = replace(
            unknowns,
            lower=np.where(worst, guess, unknowns.lower),
            upper=np.where(worst, guess, unknowns.upper),
        )
        other = Search(shooting, fewer, start, tick)
        other.run()
        if other.smoother.deviance < best.smoother.deviance + AS_GOOD:
            best, unknowns = other, fewer


def _distance(theta: Array, guess: Array) -> Array:
    """The logarithm of the factor between them. A change of sign is farther than any."""
    ratio = np.where(guess == 0, 1 + np.abs(theta), theta / guess)
    distance: Array = np.abs(np.log(np.maximum(ratio, np.finfo(float).tiny)))
    return distance


def _start(shooting: Shooting, guess: Array) -> Smoother:
    """The better of two courses of the states: the readings joined up, and a filter's."""
    model, n = shooting.model, shooting.n
    noise = Noise(np.full(shooting.units.size, FIRST_LEVEL), shooting.usable & ~shooting.spikes)
    joined, margin = shooting.signals[:, :n], INSIDE * shooting.units[:n]
    inside = np.clip(joined, model.lower[:n] + margin, model.upper[:n] - margin)
    point = shooting.linearise(joined, guess)
    for instead in (inside, shooting.centre, np.median(inside, axis=0) + margin):
        if point.undefined.any():
            point = shooting.linearise(np.where(point.undefined[:, None], instead, point.x), guess)
    if point.undefined.any():
        cause = f"the model or its slope is not finite at row {point.undefined.argmax()} with the first guess"
        raise InvalidInput([Fault("", f"{cause}; check that row, 'parameters' and 'initial_state'")])
    starts = [Smoother(point, noise)]
    if not set(model.states) <= set(shooting.record.sensors):
        filtered = shooting.linearise(predict(shooting, guess, noise, point.x, 1.0).states, guess)
        starts += [] if filtered.undefined.any() else [Smoother(filtered, noise)]
    return min(starts, key=lambda start: start.cost)
