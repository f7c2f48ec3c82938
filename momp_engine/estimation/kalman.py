"""The extended Kalman filter, in square-root form: a covariance is S·Sᵀ, and so symmetric and positive."""

import math

import numpy as np
from scipy.linalg.lapack import dtrtrs

from momp_engine.estimation.rivals import turn_at
from momp_engine.estimation.samples import SampleModel
from momp_engine.estimation.tuning import MOST_DRIFT, Tuning
from momp_engine.numerics import Array, immutable, triangle

WIDEST = 1e6  # Times the first guess's spread. What no sensor sees must not grow until it overflows.
VAGUEST = 2.0  # The same for a constant, lest it leap when the plant moves after a long rest.


@immutable
class Belief:
    sample: Array  # With the unknowns at their means.
    root: Array  # S, one row an unknown.

    @property
    def std(self) -> Array:
        return np.asarray(np.sqrt(np.vecdot(self.root, self.root)))


class Filter:
    def __init__(self, plant: SampleModel, tuning: Tuning) -> None:
        self.plant, self.tuning, self.n = plant, tuning, plant.n
        self.unknowns = unknowns = plant.unknowns(tuple(tuning.unknowns))
        self.index, self.places, self.carry = unknowns.index, unknowns.places, unknowns.carry
        self.lower, self.upper = unknowns.lower, unknowns.upper
        self.is_estimated = np.isin(np.r_[plant.parameters], self.places[self.n :])  # For each parameter.
        self._widest = VAGUEST * np.maximum(tuning.spread, tuning.noise / MOST_DRIFT)
        self._widest[: self.n] = WIDEST * tuning.spread[: self.n]

    def predicted(
        self, belief: Belief, known: Array, noise: Array | None = None, about: Array | None = None
    ) -> Belief:
        """One sample later. `known` is that sample, as far as its input and its other parameters go.

        The model is linearised at the sample `about`; by default at the mean. The `noise` is by default
        that of the new sample.
        """
        tuning, mean, (size, width) = self.tuning, belief.sample, belief.root.shape
        start, drive = mean if about is None else about, tuning.noise if noise is None else noise
        forward = self.unknowns.forward(width)
        sample, root = forward(mean, start, known, belief.root, drive, self._widest, tuning.scales)
        if noise is None and (turn := turn_at(self.plant, tuning, sample)).waiting:
            return self.predicted(belief, known, turn.noise, about)
        return Belief(sample, root.reshape(size, -1))

    def compared(self, belief: Belief, values: Array) -> tuple[Array, Array]:
        """Rows of the expected readings, the innovations and their standard deviations; and the slopes."""
        tuning, compared = self.tuning, self.unknowns.compared(belief.root.shape[1])
        rows, slopes = compared(
            belief.sample, belief.root, values, tuning.sensor_noise, tuning.sensor_periods
        )
        return rows.reshape(3, -1), slopes.reshape(values.size, -1)

    def expected(self, sample: Array) -> tuple[Array, Array]:
        """The readings, and their slopes by the unknowns."""
        readings, slopes = self.plant.read(sample[None])
        return readings[0], slopes[0].take(self.index, axis=1)

    def updated(self, belief: Belief, innovations: Array, slopes: Array, noise: Array) -> Belief:
        """After readings that differ by `innovations` from those expected. NaN stands for none."""
        if not math.isfinite(sum(innovations.tolist())):
            used = np.isfinite(innovations)
            innovations, slopes, noise = innovations[used], slopes[used], noise[used]
        m, (size, width) = innovations.size, belief.root.shape
        # [R^½, HS; 0, S] is rotated into [Σ^½, 0; K·Σ^½, S⁺], where Σ is the innovations' covariance.
        array = np.zeros((m + size, m + width))
        array.reshape(-1)[: m * (m + width + 1) : m + width + 1] = noise
        array[:m, m:], array[m:, m:] = slopes.dot(belief.root), belief.root
        rotated, sample = triangle(array.T).T, belief.sample.copy()
        if m:
            sample[self.places] += rotated[m:, :m].dot(dtrtrs(rotated[:m, :m], innovations, lower=1)[0])
        return Belief(sample, rotated[m:, m:])

    def clipped(self, unknowns: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(unknowns, self.lower), self.upper))

    def is_defined(self, sample: Array) -> bool:
        return math.isfinite(self.unknowns.bounded(sample, self.tuning.scales)[1][0])

    def within_domain(self, belief: Belief, before: Array) -> Belief:
        """Parameters keep their bounds. A state keeps its own only where the model has no value beyond them,
        for the controller must learn of a plant that is outside. `before` is a sample that has one."""
        sample, (checksum,) = self.unknowns.bounded(belief.sample, self.tuning.scales)
        if not math.isfinite(checksum):
            places, clipped = self.places, self.clipped(belief.sample[self.places])
            sample[places] = np.where(np.isfinite(clipped), clipped, before[places])
            tried = (before + 0.5**halvings * (sample - before) for halvings in range(6))
            sample = next((each for each in tried if self.is_defined(each)), sample)
        return Belief(sample, belief.root)
