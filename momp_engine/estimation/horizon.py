"""Moving-horizon estimation. With z the unknowns, it minimises over the samples j of a window

    ‖a‖² + Σ ‖wⱼ‖² + Σ ‖(yⱼ − h(zⱼ)) / σ‖²,   where z₀ = z̄ + S·a and zⱼ = f(zⱼ₋₁) + noiseⱼ·wⱼ,

within the bounds, by Gauss-Newton steps on the whole path. The arrival cost (z̄, S) is a Kalman filter's,
which takes in each sample as it leaves the window and is linearised along the path.
"""

import numpy as np
from scipy.linalg.lapack import dtpqrt, dtrtrs
from scipy.optimize import nnls

from momp_engine.estimation.kalman import Belief, Filter
from momp_engine.numerics import Array, Indices, immutable, lengths, triangle

ITERATIONS = 12
SETTLED = 0.02  # A step, in standard deviations of the estimate. The next would be far smaller.
USABLE = 1.0  # The same, where the iterations are used up.


@immutable
class Window:
    """One row a sample, the oldest first."""

    arrival: Belief  # Of the oldest, before its readings.
    path: Array
    readings: Array  # NaN stands for none.
    noise: Array  # On the way into each sample.

    @classmethod
    def opened(cls, arrival: Belief, sample: Array, readings: Array) -> "Window":
        square = Belief(arrival.sample, triangle(arrival.root.T).T)
        return cls(square, sample[None], readings[None], np.zeros((1, len(square.root))))

    def extended(self, kalman: Filter, sample: Array, readings: Array, noise: Array, length: int) -> "Window":
        """With one more sample, and at most `length` before that."""
        rows = (self.path, sample), (self.readings, readings), (self.noise, noise)
        path, all_readings, noises = (np.concatenate([old, new[None]]) for old, new in rows)
        if len(self.path) <= length:
            return Window(self.arrival, path, all_readings, noises)
        expected, slopes = kalman.expected(path[0])
        innovations = all_readings[0] - expected - slopes @ (self.arrival.sample - path[0])[kalman.places]
        leaving = kalman.updated(self.arrival, innovations, slopes, kalman.tuning.sensor_noise)
        arrival = kalman.predicted(leaving, path[1], noises[1], about=path[0])
        return Window(
            Belief(arrival.sample, triangle(arrival.root.T).T), path[1:], all_readings[1:], noises[1:]
        )

    def solved(self, kalman: Filter, stds: Array) -> "tuple[Window, Belief] | None":
        """With the most likely path, and the belief at its end. None if the steps do not settle.

        They are measured by `stds`, the filter's.
        """
        places, path, units = kalman.places, self.path.copy(), stds + 1e-12 * kalman.tuning.spread
        path[:, places] = kalman.clipped(path[:, places])
        drives = self._drives(places, kalman.carry)
        for _ in range(ITERATIONS):
            offsets, gains = _condensed(kalman, path, drives)
            if (reduced := self._reduced(kalman, path, offsets, gains)) is None:
                return None
            factor = reduced[:-1, :-1]
            best = offsets + gains @ dtrtrs(factor, reduced[:-1, -1])[0]
            if (kalman.clipped(best) != best).any():
                best = _within(best, _roots(factor, gains), kalman.lower, kalman.upper)
            step = 0.0 if kalman.plant.linear else np.abs((best - path[:, places]) / units).max()
            path[:, places] = best
            if step < SETTLED:
                break
        if not (step < USABLE and kalman.is_defined(path[-1])):
            return None
        root = triangle(_roots(factor, gains[-1]).T).T
        return Window(self.arrival, path, self.readings, self.noise), Belief(path[-1], root)

    def _reduced(self, kalman: Filter, path: Array, offsets: Array, gains: Array) -> Array | None:
        """[R, c] above one more row, where the linearised cost is ‖R·(a, w₁, w₂, …) − c‖² and a constant."""
        noise, used = kalman.tuning.sensor_noise, np.isfinite(self.readings)
        expected, slopes = kalman.plant.read(path)
        slopes = slopes.take(kalman.index, axis=2) / noise[:, None]
        misses = (self.readings - expected) / noise - np.matvec(slopes, offsets - path[:, kalman.places])
        rows = np.concatenate([(slopes @ gains)[used], misses[used][:, None]], axis=1)
        if not np.isfinite(rows.sum() + offsets.sum()):
            return None
        prior = np.eye(rows.shape[1], order="F")
        return dtpqrt(0, min(8, len(prior)), prior, rows, overwrite_a=1)[0] if len(rows) else prior

    def _drives(self, places: Indices, carry: Array) -> Array:
        """What (a, w₁, w₂, …, 1) adds to each sample directly. It is the same along every path."""
        count, size = self.noise.shape
        drives, samples = np.zeros((count, size, count * size + 1)), np.arange(count)
        drives[:, :, :-1].reshape(count, size, count, size)[samples, :, samples] = carry * self.noise[:, None]
        drives[0, :, :size], drives[0, :, -1] = self.arrival.root, self.arrival.sample[places]
        return drives


def _condensed(kalman: Filter, path: Array, drives: Array) -> tuple[Array, Array]:
    """cⱼ and Gⱼ in zⱼ = cⱼ + Gⱼ·(a, w₁, w₂, …), for the model that is linearised along the path."""
    both, n = drives.copy(), kalman.n
    both[:, n:] = drives[:, n:].cumsum(axis=0)  # The constants only gather their drifts.
    if len(path) > 1:
        inputs = path[1:, kalman.plant.model.at.inputs]
        following, slopes = kalman.plant.advance(path[:-1], inputs, kalman.tuning.scales)
        slopes = slopes.take(kalman.index, axis=2)
        both[1:, :n, -1] = following[:, :n] - np.matvec(slopes, path[:-1, kalman.places])
        for slope, earlier, states in zip(slopes, both, both[1:, :n], strict=False):
            states += slope.dot(earlier)
    return both[:, :, -1], both[:, :, :-1]


def _roots(factor: Array, gains: Array) -> Array:
    """G·R⁻¹, the root of those unknowns' covariance."""
    return np.asarray(dtrtrs(factor, gains.reshape(-1, len(factor)).T, trans=1)[0].T)


def _within(means: Array, roots: Array, lower: Array, upper: Array) -> Array:
    """The most likely values within the bounds: a least-distance program, after Lawson and Hanson."""
    stds = np.tile(lengths(roots), (2, 1))
    needed = np.concatenate([lower - means, means - upper]).reshape(-1, 1)
    binding = (np.isfinite(needed) & (stds > 0))[:, 0]
    rows = np.hstack([np.vstack([roots, -roots]), needed])[binding] / stds[binding]
    if (farthest := rows[:, -1].max(initial=0)) > 0:
        rows[:, -1] /= farthest  # So that the answer has about length 1, where the method is exact.
        target = np.eye(rows.shape[1])[-1]
        residual = rows.T @ nnls(rows.T, target, maxiter=30 * len(rows))[0] - target
        if residual[-1] < -1e-12:  # Else no path keeps the bounds.
            means = means - (roots @ residual[:-1] * farthest / residual[-1]).reshape(means.shape)
    return np.asarray(np.clip(means, lower, upper))
