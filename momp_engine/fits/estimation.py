"""From a first guess to the estimate: searches from one start or several, and what becomes of strays."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from momp_engine.errors import Fault, InvalidInput
from momp_engine.fits.effort import Effort
from momp_engine.fits.prediction import Predictions, predict
from momp_engine.fits.search import Search, Unknowns
from momp_engine.fits.shooting import Shooting
from momp_engine.fits.smoother import Smoother
from momp_engine.fits.starts import start
from momp_engine.fits.uncertainty import Uncertainty
from momp_engine.fits.wild import WILD, without_wild
from momp_engine.numerics import Array

ROUNDS = 8  # Of leaving out wild values.
RESTARTS = 6
CONFIRMED = 2  # Restarts that end where the best did. Then the fault is the model's, and not the start's.
SCATTER = 3.0  # As a factor on the first guess.
STRAYED = 10.0  # Likewise.
AS_GOOD = 4.0  # Of the deviance: two standard errors.


@dataclass(frozen=True)
class Estimate:
    smoother: Smoother
    converged: bool
    deviance: float  # With a price on each wild value, so that estimates can be compared.
    predictions: Predictions
    uncertainty: Uncertainty

    @property
    def theta(self) -> Array:
        return self.smoother.point.theta


def estimate(shooting: Shooting, unknowns: Unknowns, effort: Effort) -> Estimate:
    guesses = _guesses(unknowns)
    best, confirmed = _from(_first_defined(shooting, guesses), shooting, unknowns, effort), 0
    for restart in range(RESTARTS):
        if effort.spent or confirmed == CONFIRMED or not _is_suspect(best, unknowns):
            break
        # First the states may be what is stuck, and after that the parameters.
        theta = next(guesses) if restart else best.theta
        other = _from(start(shooting, theta, trusting=restart % 2 == 1), shooting, unknowns, effort)
        confirmed += restart > 0 and abs(other.deviance - best.deviance) < AS_GOOD
        if other.deviance < best.deviance - AS_GOOD:
            best, confirmed = other, 0

    # What the data leave open goes back to its first guess, one at a time, if the rest can make up for that.
    tried = np.zeros(unknowns.guess.size, dtype=bool)
    while (distance := _strayed(best, unknowns) * ~tried).any():
        tried[distance.argmax()] = True
        fewer = unknowns.holding(int(distance.argmax()))
        other = _from(start(shooting, unknowns.guess), shooting, fewer, effort)
        if other.deviance < best.deviance + AS_GOOD:
            best, unknowns = other, fewer
    return best


def _guesses(unknowns: Unknowns) -> Iterator[Array]:
    """The first guess, and then seeded ones around it."""
    random = np.random.default_rng(0)
    yield unknowns.guess
    while True:
        factors = SCATTER ** random.uniform(-1, 1, unknowns.guess.size)
        yield np.clip(unknowns.guess * factors, unknowns.lower, unknowns.upper)


def _first_defined(shooting: Shooting, guesses: Iterator[Array]) -> Smoother:
    for theta in islice(guesses, RESTARTS):
        if (first := start(shooting, theta)).point.undefined.mean() < 0.5:
            return first
    cause = "with the first guess, the model or its slope is not finite at most rows"
    raise InvalidInput([Fault("", f"{cause}; check the data's units, 'parameters' and 'initial_state'")])


def _from(first: Smoother, shooting: Shooting, unknowns: Unknowns, effort: Effort) -> Estimate:
    search = Search(shooting, unknowns, first, effort.tick)
    search.approach()
    for round_ in count():
        search.finish()
        smoother = search.smoother
        if (
            (round_ and effort.spent)
            or round_ == ROUNDS
            or (noise := without_wild(smoother, shooting.usable)) is smoother.noise
        ):
            break
        search.smoother = Smoother(smoother.point, noise)
    predictions = predict(shooting, smoother.point.theta, smoother)
    readings, left_out = shooting.usable[:, shooting.n :].sum(), np.sum(shooting.usable & ~smoother.used)
    deviance = smoother.least_cost + readings * search.scoring.mean_logarithm + WILD**2 * left_out
    return Estimate(smoother, search.converged, deviance, predictions, Uncertainty(search.scoring))


def _is_suspect(found: Estimate, unknowns: Unknowns) -> bool:
    """Whether it may be only a local minimum."""
    flipped = (found.theta * unknowns.guess < 0) & (np.abs(found.theta) > AS_GOOD * found.uncertainty.std)
    odd = flipped | (_strayed(found, unknowns) > 0) & ~found.uncertainty.idle
    return bool(not found.converged or found.predictions.patterned.any() or odd.any())


def _strayed(found: Estimate, unknowns: Unknowns) -> Array:
    """How far each loose parameter is from its guess, as a logarithm; 0 for those that may stay."""
    ratio = np.where(unknowns.guess == 0, 1 + np.abs(found.theta), found.theta / unknowns.guess)
    distance = np.abs(np.log(np.maximum(ratio, np.finfo(float).tiny)))  # A change of sign is far.
    return np.where(
        found.uncertainty.idle | found.uncertainty.loose & (distance > np.log(STRAYED)), distance, 0
    )
