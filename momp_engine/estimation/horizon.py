"""Moving-horizon estimation. With z the unknowns, it minimises over the samples j of a window

    ‖a‖² + Σ ‖wⱼ‖² + Σ ‖(yⱼ − h(zⱼ)) / σ‖²,   where z₀ = z̄ + S·a and zⱼ = f(zⱼ₋₁) + noiseⱼ·wⱼ,

within the bounds, by Gauss-Newton steps on the whole path. The arrival cost (z̄, S) is a Kalman filter's,
which takes in each sample as it leaves the window and is linearised along the path.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgeqrf, dormqr, dtrtrs
from scipy.optimize import nnls

from momp_engine.estimation.kalman import Belief, Filter
from momp_engine.numerics import Array, immutable, lengths, triangle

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
        path[:, places] = now = kalman.clipped(path[:, places])
        inputs = path[:, kalman.plant.model.at.inputs].copy()
        inputs[:-1] = inputs[1:]  # Those that lead on from each sample. The last one is not used.
        along, drives, tuning = kalman.unknowns.along(len(path)), self._drives(kalman), kalman.tuning
        for _ in range(ITERATIONS):
            moves, reads = along(path, inputs, self.readings, tuning.sensor_noise, tuning.scales)
            gains = _condensed(moves.reshape(*drives.shape[:2], -1), drives)
            fit = _Fit((reads.reshape(len(path), -1, gains.shape[1]) @ gains).reshape(-1, gains.shape[2]))
            gains = gains[:, :-1]
            best = gains @ fit.unknowns
            if not math.isfinite(best.sum()):
                return None
            if kalman.clipped(best).tobytes() != best.tobytes():
                best = _within(best, fit.roots(gains.reshape(best.size, -1)), kalman.lower, kalman.upper)
            step = 0.0 if kalman.plant.linear else np.abs((best - now) / units).max()
            path[:, places] = now = best
            if step < SETTLED:
                break
        if not (step < USABLE and kalman.is_defined(path[-1])):
            return None
        root = triangle(fit.roots(gains[-1]).T).T
        return Window(self.arrival, path, self.readings, self.noise), Belief(path[-1], root)

    def _drives(self, kalman: Filter) -> Array:
        """What (a, w₁, w₂, …, 1) adds to each sample's (z, 1) directly. It is the same along every path."""
        count, size = self.noise.shape
        drives, samples = np.zeros((count, size + 1, count * size + 1)), np.arange(count)
        blocks = drives[:, :-1, :-1].reshape(count, size, count, size)
        blocks[samples, :, samples] = kalman.carry * self.noise[:, None]
        drives[0, :-1, :size], drives[0, :-1, -1] = self.arrival.root, self.arrival.sample[kalman.places]
        drives[0, -1, -1] = 1
        return drives


def _condensed(moves: Array, drives: Array) -> Array:
    """Gⱼ in (zⱼ, 1) = Gⱼ·(a, w₁, w₂, …, 1), for the model that is linearised along the path."""
    gains = drives.copy()
    for move, earlier, later in zip(moves, gains, gains[1:], strict=False):
        later += move.dot(earlier)
    return gains


class _Fit:
    """The least ‖v‖² + ‖e‖² with rows·(v, 1) + e = 0. Its factors have only the readings' size."""

    def __init__(self, rows: Array) -> None:
        count, size = len(rows), rows.shape[1] - 1
        self._count = count
        equations = np.concatenate([rows[:, :-1], np.eye(count)], axis=1)
        self._factors = dgeqrf(equations.T, lwork=32 * count, overwrite_a=1)[:2]
        rotated = np.zeros((size + count, 1))
        rotated[:count, 0] = dtrtrs(self._factors[0][:count], -rows[:, -1], trans=1)[0]
        self.unknowns: Array = dormqr("L", "N", *self._factors, rotated, 1)[0][: size + 1, 0]
        self.unknowns[-1] = 1  # So it is (v, 1).

    def roots(self, gains: Array) -> Array:
        """The root of the covariance of gains·(v, 1)."""
        padded = np.concatenate([gains[:, :-1], np.zeros((len(gains), self._count))], axis=1)
        return np.asarray(dormqr("L", "T", *self._factors, padded.T, len(gains))[0][self._count :].T)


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
