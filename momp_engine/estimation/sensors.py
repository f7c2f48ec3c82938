"""Sensors as they are: which readings to believe, and which sensor has stopped moving."""

from dataclasses import dataclass

import numpy as np

from momp_engine.estimation.tuning import Tuning
from momp_engine.numerics import Array, Mask

GATE = 5.0  # Standard deviations. Normal noise goes beyond that once in two million readings,
DRIFT = 3.0  # and about as seldom beyond this, twice in a row to one side.
STEEPEST = 4.0  # A drift grows by at most this factor in a sample.
TAME = 0.005  # Of scale. No smaller innovation is wild, however good the sensor claims to be.
UNSURE_MOTION = 0.5  # The share of an expected change that may be the model's error.
PATIENCE = 2  # Wild readings in a row that are rejected. The next one is a real jump.
AFTERSHOCKS = 3  # Readings after the start or a jump, at which a jump is believed at once.
OUT_OF_RANGE = 0.25  # Of a sensor's range,
WIDEST_RANGE = 10.0  # which counts as at most so many scales.
LATEST = 0.9  # What is left of a reading's weight after one more.
STUCK = 15  # Repeats of one reading.
JITTER = 0.02  # Of a sensor's noise: the least that shows it to have any.
DENIED = 10.0  # Of a sensor's noise: how much expected motion may fail to show.


@dataclass(frozen=True)
class Readings:
    """Those of one step, one entry a sensor. NaN stands for none."""

    values: Array
    expected: Array
    innovations: Array
    stds: Array  # Of the innovations.


@dataclass(frozen=True)
class Gate:
    """Tells wild readings from real jumps. One entry a sensor; a reading that is not rejected is *used*."""

    used: Array  # The latest; at first the guess.
    expected: Array  # At the last step.
    innovation: Array  # Of the latest that was used, in standard deviations; 0 for a jump.
    latest: Array  # The latest innovation, used or not, in the sensor's units.
    excess: Array  # The variance of the latest innovations, over what the filter expects.
    wild: Array  # How many in a row were rejected.
    unsettled: Array  # For how many more a jump is believed at once.
    rejections: Array  # Their share of the latest readings.

    @classmethod
    def opened(cls, expected: Array) -> "Gate":
        zeros = np.zeros(expected.size)
        return cls(expected, expected, zeros, zeros, zeros, zeros, zeros + AFTERSHOCKS, zeros)

    def judge(self, tuning: Tuning, readings: Readings, repeated: Mask) -> tuple[Mask, Mask]:
        """The readings to reject, and those that show a real jump or drift."""
        values, stds = readings.values, readings.stds * np.sqrt(np.maximum(self.excess, 1))
        sizes = np.abs(readings.innovations) - UNSURE_MOTION * np.abs(readings.expected - self.expected)
        before = self.innovation * np.sign(readings.innovations) * readings.stds
        drifts = (np.minimum(sizes, before) > DRIFT * stds) & (sizes < STEEPEST * before)
        wild = (sizes > GATE * stds + TAME * tuning.sensor_scales) & ~drifts

        low, high = tuning.sensor_range
        beyond = np.minimum(np.maximum(low - values, values - high), np.abs(values - self.used))
        beyond /= np.minimum(high - low, WIDEST_RANGE * tuning.sensor_scales)
        rejected = wild & (self.wild < PATIENCE) & (self.unsettled == 0)
        if (outside := beyond > OUT_OF_RANGE).any():
            # The farther it leaps out of range, the longer it must last. An error code never changes.
            rejected = np.where(outside, repeated | (self.wild + 1 <= PATIENCE + beyond**2), rejected)
        return rejected, (wild | drifts) & ~rejected

    def growth(self, innovations: Array) -> Array:
        """How much of each jump has built up over its samples. A leap that stays, or comes back, has none."""
        built = np.where(self.wild > 0, (1 + self.wild) * np.abs(innovations - self.latest), np.inf)
        return np.asarray(np.minimum(np.abs(innovations), built) * (innovations * self.latest > 0))

    def after(self, readings: Readings, rejected: Mask, jumped: Mask) -> "Gate":
        read = np.isfinite(readings.innovations)
        used, innovation = read & ~rejected, readings.innovations / readings.stds
        # Noise beyond a sensor's claim widens its gate. By differences, so that a drift does not.
        surprise = np.minimum((innovation - self.innovation) ** 2, GATE**2 * np.maximum(self.excess, 1)) / 2
        return Gate(
            used=np.where(used, readings.values, self.used),
            expected=readings.expected,
            innovation=np.where(used, innovation * ~jumped, self.innovation),
            latest=np.where(read, readings.innovations, self.latest),
            excess=np.where(used, LATEST * self.excess + (1 - LATEST) * surprise, self.excess),
            wild=(self.wild + rejected) * ~used,
            unsettled=np.where(jumped, AFTERSHOCKS, np.maximum(self.unsettled - read, 0)),
            rejections=self.rejections + (1 - LATEST) * read * (rejected - self.rejections),
        )


@dataclass(frozen=True)
class Repeats:
    """Tells a stuck sensor from one that rounds or has no noise, which may rightly repeat itself at rest."""

    value: Array  # The latest reading; NaN before the first.
    innovation: Array
    count: Array  # How often in a row it has not changed.
    jitter: Array  # The size of the innovations that changed sides, before those repeats.
    denied: Array  # The motion that the model has expected during them.
    resolution: Array  # The least change that it has shown; infinite before the first.

    @classmethod
    def opened(cls, count: int) -> "Repeats":
        return cls(*np.repeat([[np.nan], [0], [0], [0], [0], [np.inf]], count, axis=1))

    def after(self, readings: Readings, rejected: Mask) -> "Repeats":
        read, change = np.isfinite(readings.innovations), np.abs(readings.values - self.value)
        same, moved = change == 0, (change > 0) & ~rejected
        innovation = np.where(read & ~rejected, readings.innovations, self.innovation)
        size = np.abs(innovation)
        swing = np.minimum(size, np.abs(self.innovation)) * (innovation * self.innovation < 0)
        lasting = (
            same & ~rejected & (size >= LATEST * np.abs(self.innovation))
        )  # Not one that is being learnt.
        return Repeats(
            value=np.where(read, readings.values, self.value),
            innovation=innovation,
            count=(self.count + same) * (same | ~read),
            jitter=np.where(moved, LATEST * self.jitter + (1 - LATEST) * swing, self.jitter),
            denied=(self.denied + size * lasting) * (same | ~read),
            resolution=np.fmin(self.resolution, np.where(moved, change, np.inf)),
        )

    def stuck(self, tuning: Tuning) -> Mask:
        """Those that repeat themselves, although their noise or the model says that they should move."""
        noisy = self.jitter > np.maximum(JITTER * tuning.sensor_noise, self.resolution / 4)
        return (self.count >= STUCK) & (noisy | (self.denied > DENIED * tuning.sensor_noise))
