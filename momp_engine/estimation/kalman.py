"""The extended Kalman filter, in square-root form: a covariance is S·Sᵀ, and so symmetric and positive."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtrs

from momp_engine.estimation.rivals import turn_at
from momp_engine.estimation.samples import SampleModel
from momp_engine.estimation.tuning import MOST_DRIFT, Tuning
from momp_engine.numerics import Array, lengths, triangle

WIDEST = 1e6  # Times the first guess's spread. What no sensor sees must not grow until it overflows.
VAGUEST = 2.0  # The same for a constant, lest it leap when the plant moves after a long rest.


@dataclass(frozen=True)
class Belief:
    sample: Array  # With the unknowns at their means.
    root: Array  # S, one row an unknown.

    @property
    def std(self) -> Array:
        return lengths(self.root)[:, 0]


class Filter:
    def __init__(self, plant: SampleModel, tuning: Tuning) -> None:
        self.plant, self.tuning = plant, tuning
        self.index = tuning.index
        self.places = plant.estimable[self.index]  # Of the unknowns, in a sample.
        self.lower, self.upper = plant.lower[self.index], plant.upper[self.index]
        self.n = plant.n
        self.constants = self.places[self.n :] - plant.parameters.start  # Among the parameters.
        self.carry = plant.carry(self.index.size)
        self._widest = VAGUEST * np.maximum(tuning.spread, tuning.noise / MOST_DRIFT)
        self._widest[: self.n] = WIDEST * tuning.spread[: self.n]

    def predicted(
        self, belief: Belief, known: Array, noise: Array | None = None, about: Array | None = None
    ) -> Belief:
        """One sample later. `known` is that sample, as far as its input and its other parameters go.

        The model is linearised at the sample `about`; by default at the mean. The `noise` is by default
        that of the new sample.
        """
        at, places, n = self.plant.model.at, self.places, self.n
        start = belief.sample if about is None else about
        following, slopes = self.plant.advance(start[None], known[None, at.inputs], self.tuning.scales)
        slope, sample = slopes[0][:, self.index], known.copy()
        sample[places], sample[at.x] = belief.sample[places], following[0]
        if about is not None:
            sample[:n] += slope @ (belief.sample - about)[places]
        if not math.isfinite(sum(sample.tolist())):  # The model has no value here, so the state is held.
            sample[at.x] = np.where(np.isfinite(sample[at.x]), sample[at.x], belief.sample[at.x])
        noise = turn_at(self.plant, self.tuning, sample).noise if noise is None else noise
        root = np.concatenate([belief.root, self.carry * noise], axis=1)
        root[:n, : belief.root.shape[1]] = slope @ belief.root
        excess = lengths(root)[:, 0] / self._widest
        if max(excess.tolist()) > 1:
            root /= np.fmax(excess, 1)[:, None]
        return Belief(sample, root)

    def expected(self, sample: Array) -> tuple[Array, Array]:
        """The readings, and their slopes by the unknowns."""
        readings, slopes = self.plant.read(sample[None])
        return readings[0], slopes[0][:, self.index]

    def updated(self, belief: Belief, innovations: Array, slopes: Array, noise: Array) -> Belief:
        """After readings that differ by `innovations` from those expected. NaN stands for none."""
        if not math.isfinite(sum(innovations.tolist())):
            used = np.isfinite(innovations)
            innovations, slopes, noise = innovations[used], slopes[used], noise[used]
        m, (size, width) = innovations.size, belief.root.shape
        # [R^½, HS; 0, S] is rotated into [Σ^½, 0; K·Σ^½, S⁺], where Σ is the innovations' covariance.
        array = np.zeros((m + size, m + width))
        array[:m, :m], array[:m, m:] = np.diag(noise), slopes @ belief.root
        array[m:, m:] = belief.root
        rotated, sample = triangle(array.T).T, belief.sample.copy()
        if m:
            sample[self.places] += rotated[m:, :m] @ dtrtrs(rotated[:m, :m], innovations, lower=1)[0]
        return Belief(sample, rotated[m:, m:])

    def clipped(self, unknowns: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(unknowns, self.lower), self.upper))

    def is_defined(self, sample: Array) -> bool:
        if self.plant.linear:  # No estimate can leave its domain.
            return math.isfinite(sum(sample.tolist()))
        return self.plant.is_defined(sample, self.tuning.scales)

    def within_domain(self, belief: Belief, before: Array) -> Belief:
        """Parameters keep their bounds. A state keeps its own only where the model has no value beyond them,
        for the controller must learn of a plant that is outside. `before` is a sample that has one."""
        places, n, sample = self.places, self.n, belief.sample.copy()
        clipped = self.clipped(sample[places])
        sample[places[n:]] = clipped[n:]
        if not self.is_defined(sample):
            sample[places] = np.where(np.isfinite(clipped), clipped, before[places])
            tried = (before + 0.5**halvings * (sample - before) for halvings in range(6))
            sample = next((each for each in tried if self.is_defined(each)), sample)
        return Belief(sample, belief.root)
