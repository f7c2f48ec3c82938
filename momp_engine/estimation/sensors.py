"""Sensors as they are: which readings to believe, and which sensor has stopped moving."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from momp_engine.numerics import immutable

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

Judgement = Literal["usual", "rejected", "jump"]


class Reading(NamedTuple):
    value: float
    expected: float
    innovation: float
    std: float  # The innovation's.
    scale: float  # The sensor's, as are `low` and `high`, the ends of its range.
    low: float
    high: float


@immutable
class Gate:
    """Tells one sensor's wild readings from real jumps. A reading that is not rejected is *used*."""

    used: float  # The latest; at first the guess.
    expected: float  # At the latest reading.
    innovation: float = 0.0  # Of the latest reading.
    surprise: float = 0.0  # That of the latest that was used, in standard deviations; 0 for a jump.
    excess: float = 0.0  # The variance of the latest surprises.
    wild: int = 0  # How many in a row were rejected.
    unsettled: int = AFTERSHOCKS  # For how many more a jump is believed at once.
    rejections: float = 0.0  # Their share of the latest readings.

    def judge(self, reading: Reading, *, repeated: bool) -> Judgement:
        std = reading.std * math.sqrt(max(self.excess, 1))
        size = abs(reading.innovation) - UNSURE_MOTION * abs(reading.expected - self.expected)
        before = self.surprise * math.copysign(reading.std, reading.innovation)
        drifts = min(size, before) > DRIFT * std and size < STEEPEST * before
        wild = size > GATE * std + TAME * reading.scale

        leap = min(
            max(reading.low - reading.value, reading.value - reading.high), abs(reading.value - self.used)
        )
        leap /= min(reading.high - reading.low, WIDEST_RANGE * reading.scale)
        if leap > OUT_OF_RANGE:  # The farther, the longer it must last. An error code never changes.
            if repeated or self.wild + 1 <= PATIENCE + leap * leap:
                return "rejected"
        elif wild and not drifts and self.wild < PATIENCE and not self.unsettled:
            return "rejected"
        return "jump" if wild or drifts else "usual"

    def growth(self, innovation: float) -> float:
        """How much of a jump has built up over its samples. A leap that stays, or comes back, has none."""
        built = (1 + self.wild) * abs(innovation - self.innovation) if self.wild else math.inf
        return min(abs(innovation), built) if innovation * self.innovation > 0 else 0.0

    def after(self, reading: Reading, judgement: Judgement) -> "Gate":
        latest = reading.expected, reading.innovation
        rejections, unsettled = LATEST * self.rejections, max(self.unsettled - 1, 0)
        if judgement == "rejected":
            rejections += 1 - LATEST
            return Gate(self.used, *latest, self.surprise, self.excess, self.wild + 1, unsettled, rejections)
        # Noise beyond a sensor's claim widens its gate. It is told by differences, so that a drift does not.
        surprise = reading.innovation / reading.std
        change = min(abs(surprise - self.surprise), GATE * math.sqrt(max(self.excess, 1)))
        excess = LATEST * self.excess + (1 - LATEST) * change * change / 2
        if judgement == "jump":
            surprise, unsettled = 0.0, AFTERSHOCKS
        return Gate(reading.value, *latest, surprise, excess, 0, unsettled, rejections)


@immutable
class Repeats:
    """Tells a stuck sensor from one that rounds or has no noise, which may rightly repeat itself at rest."""

    value: float | None = None  # The latest reading.
    innovation: float = 0.0  # Of the latest that was used.
    jitter: float = 0.0  # The size of the innovations that changed sides, before the repeats.
    resolution: float = 0.0  # The least change that it has shown; 0 before the first.
    count: int = 0  # How often in a row it has not changed.
    denied: float = 0.0  # The motion that the model has expected meanwhile.

    def after(self, reading: Reading, judgement: Judgement) -> "Repeats":
        used = judgement != "rejected"
        innovation = reading.innovation if used else self.innovation
        now, before = abs(innovation), abs(self.innovation)
        if reading.value == self.value:
            denied = self.denied + now * (used and now >= LATEST * before)  # One that fades is being learnt.
            return Repeats(self.value, innovation, self.jitter, self.resolution, self.count + 1, denied)
        if self.value is None or not used:
            return Repeats(reading.value, innovation, self.jitter, self.resolution)
        swing, change = min(now, before) * (innovation * self.innovation < 0), abs(reading.value - self.value)
        jitter = LATEST * self.jitter + (1 - LATEST) * swing
        return Repeats(reading.value, innovation, jitter, min(self.resolution or change, change))

    def is_stuck(self, noise: float) -> bool:
        """Whether it repeats itself, although its earlier noise or the model says that it should move."""
        noisy = self.jitter > max(JITTER * noise, self.resolution / 4)
        return self.count >= STUCK and (noisy or self.denied > DENIED * noise)


class Judged(NamedTuple):
    """After one step's readings. All but `rejected` have one entry a sensor."""

    gates: list[Gate]
    repeats: list[Repeats]
    rejected: list[int]
    jumps: list[float]  # The innovation of a real jump or drift, else 0.
    growth: list[float]


def judge(gates: list[Gate], repeats: list[Repeats], readings: Iterable[Reading]) -> Judged:
    """A reading whose innovation is NaN is missing."""
    judged = Judged(list(gates), list(repeats), [], [0.0] * len(gates), [0.0] * len(gates))
    for i, reading in enumerate(readings):
        if not math.isfinite(reading.innovation):
            continue
        judgement = gates[i].judge(reading, repeated=reading.value == repeats[i].value)
        judged.gates[i] = gates[i].after(reading, judgement)
        judged.repeats[i] = repeats[i].after(reading, judgement)
        if judgement == "rejected":
            judged.rejected.append(i)
        elif judgement == "jump":
            judged.jumps[i], judged.growth[i] = reading.innovation, gates[i].growth(reading.innovation)
    return judged
