"""Sensors as they are: which readings to believe, and which sensor has stopped moving."""

from dataclasses import dataclass

import numpy as np

from momp_engine.estimation.tuning import Tuning
from momp_engine.numerics import Array, Mask

GATE = 5.0  # Standard deviations. Normal noise goes beyond that once in two million readings.
TAME = 0.005  # Of scale. No smaller innovation is wild, however good the sensor claims to be.
UNSURE_MOTION = 0.5  # The share of an expected change that may be the model's error.
PATIENCE = 2  # Wild readings in a row that are rejected. The next one is a real jump.
LATEST = 0.9  # What is left of a reading's weight after one more.
STUCK = 15  # Repeats of one reading.
NOTICEABLE = 0.05  # Of a sensor's noise.


@dataclass(frozen=True)
class SensorRecord:
    """One entry a sensor."""

    last: Array  # Its latest reading that was used; NaN before the first.
    expected: Array  # What the model expected of it at the last step.
    innovation: Array  # Its latest, in standard deviations.
    excess: Array  # The variance of its latest innovations, over what the filter expects.
    wild: Array  # How many of its readings in a row were rejected.
    repeats: Array  # How often in a row its reading has not changed.
    unrest: Array  # The size of its latest innovations. It does not fall while the reading repeats.
    resolution: Array  # The least change that it has shown; infinite before the first.

    @classmethod
    def opened(cls, expected: Array) -> "SensorRecord":
        zeros = np.zeros(expected.size)
        return cls(zeros + np.nan, expected, zeros, zeros, zeros, zeros, zeros, zeros + np.inf)

    def judge(self, tuning: Tuning, innovations: Array, expected: Array, stds: Array) -> tuple[Mask, Mask]:
        """The readings to reject, and the wild ones that are real jumps. `stds` are the innovations'."""
        sizes = np.abs(innovations)
        doubt = TAME * tuning.sensor_scales + UNSURE_MOTION * np.abs(expected - self.expected)
        wild = sizes > GATE * stds * np.sqrt(np.maximum(self.excess, 1)) + doubt
        if not wild.any():
            return wild, wild
        # The farther a reading lies beyond all that the plant can do, the longer it must last.
        spans = sizes / tuning.sensor_spans
        patience = np.where(np.isnan(self.last), (spans / 10) ** 2, PATIENCE + spans**2)
        rejected = wild & (self.wild + 1 <= patience)
        return rejected, wild & ~rejected

    def after(
        self, readings: Array, innovations: Array, expected: Array, stds: Array, rejected: Mask
    ) -> "SensorRecord":
        read = np.isfinite(innovations)
        used, change = read & ~rejected, np.abs(readings - self.last)
        same = used & (change == 0)
        # A sensor that is noisier than it claims widens its own gate. A plant that drifts off must not.
        innovation = np.where(used, innovations / stds, self.innovation)
        surprise = (
            np.minimum((innovations / stds - self.innovation) ** 2, GATE**2 * np.maximum(self.excess, 1)) / 2
        )
        unrest = LATEST * self.unrest + (1 - LATEST) * np.abs(innovations) * np.isfinite(self.last)
        return SensorRecord(
            last=np.where(used, readings, self.last),
            expected=expected,
            innovation=innovation,
            excess=np.where(
                read & (self.wild == 0), LATEST * self.excess + (1 - LATEST) * surprise, self.excess
            ),
            wild=(self.wild + rejected) * ~used,
            repeats=np.where(used, (self.repeats + 1) * same, self.repeats),
            unrest=np.where(used, np.maximum(unrest, self.unrest * same), self.unrest),
            resolution=np.fmin(self.resolution, np.where(used & ~same, change, np.inf)),
        )

    def stuck(self, tuning: Tuning) -> Mask:
        """Those that repeat themselves, although noise or the model says that they should move.

        A sensor that rounds, or has no noise, may rightly repeat itself at rest.
        """
        rounding = np.minimum(
            np.where(np.isinf(self.resolution), 0, self.resolution), 3 * tuning.sensor_noise
        )
        return (self.repeats >= STUCK) & (
            self.unrest > np.maximum(NOTICEABLE * tuning.sensor_noise, rounding)
        )
