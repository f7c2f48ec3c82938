"""One step of the estimator: predict, judge the readings, update. Like the controller, it holds no state."""

import math
from dataclasses import field

import numpy as np

from momp_engine.estimation.horizon import Window
from momp_engine.estimation.kalman import Belief, Filter
from momp_engine.estimation.observability import Observability
from momp_engine.estimation.rivals import turn_at
from momp_engine.estimation.samples import SampleModel
from momp_engine.estimation.sensors import Gate, Reading, Repeats, judge
from momp_engine.estimation.tuning import Tuning, tuned
from momp_engine.model import Model
from momp_engine.numerics import Array, immutable, named, triangle, wrapped
from momp_engine.results import Estimate

JUMP = 10.0  # After a jump, the states are as unsure as this many times its size,
CATCHING_UP = 30.0  # and a constant as this many drifts for each standard deviation of it.
SURPRISE = 0.5  # Of a sensor's noise. With smaller innovations the plant counts as following the model.
EXACT = 1e-9  # Of scale: the noise on a state that is sent whole.


@immutable
class Knowledge:
    """The estimator's memory."""

    tuning: Tuning
    belief: Belief
    gates: list[Gate]  # One for each sensor, as are `repeats`.
    repeats: list[Repeats]
    recent: Window | None = None
    silence: int = 0  # Steps since the last reading.
    rejected: list[int] = field(default_factory=list)  # The sensors whose readings were, at this step.
    surprised: bool = False  # Some reading noticeably differed from what was expected.
    unsettled: bool = False  # Moving-horizon estimation gave way to the filter.

    @property
    def stuck(self) -> list[bool]:
        return list(map(Repeats.is_stuck, self.repeats, self.tuning.sensor_noise.tolist()))


class Estimator:
    def __init__(self, model: Model) -> None:
        self.model, self.plant, self._settings = model, SampleModel(model), model.document.estimator
        self._latest: Filter | None = None

    def observability(self, point: Array, parameters: Array, scales: Array) -> Observability:
        return Observability(self.plant, point, parameters, scales)

    def first_guess(self, guess: Array, home: Array, parameters: Array, scales: Array) -> Knowledge:
        """Before any reading. `guess`, `home` and `scales` are points."""
        observability = self.observability(home, parameters, scales)
        tuning, sample = tuned(observability), np.append(guess, parameters)
        expected = np.nan_to_num(self.plant.read(sample[None])[0][0]).tolist()
        gates, repeats = [Gate(each, each) for each in expected], [Repeats()] * len(expected)
        # A bias in reserve leaves the model's first error to the parameter whose place it shares.
        spread = np.where(np.isin(tuning.index, observability.reserves()), 0, tuning.spread)
        carry = self._filter(tuning).carry
        oldest = carry.sum(axis=1) == 1  # A state is taken to have always had its first value.
        return Knowledge(tuning, Belief(sample, carry * spread * oldest), gates, repeats)

    def predicted(
        self, known: Knowledge, applied: Array, parameters: Array, guesses: dict[str, float]
    ) -> Knowledge:
        """One sample on, under the input `applied`. `guesses` replace those parameters' estimates."""
        template = np.concatenate([np.zeros(self.model.nx), applied, parameters])
        belief = self._filter(known.tuning).predicted(known.belief, template)
        for name, value in guesses.items():
            belief.sample[self.plant.parameters.start + self.model.parameters.index(name)] = value
        return Knowledge(
            known.tuning, belief, known.gates, known.repeats, None if guesses else known.recent, known.silence
        )

    def doubted(self, known: Knowledge, share: float) -> Knowledge:
        """With the states less sure by this share of the first guess's spread, so that no reading is wild."""
        widening = share * known.tuning.spread * (np.arange(known.tuning.spread.size) < self.plant.n)
        root = triangle(np.hstack([known.belief.root, self._filter(known.tuning).carry * widening]).T).T
        belief = Belief(known.belief.sample, root)
        return Knowledge(known.tuning, belief, known.gates, known.repeats, silence=known.silence)

    def told(self, known: Knowledge, states: Array) -> Knowledge:
        """After the whole state was sent. It is taken as it is, and still tells of the other unknowns."""
        tuning, prior, n = known.tuning, known.belief, states.size
        kalman = self._filter(tuning)
        innovations = wrapped(states - prior.sample[:n], self.model.periods)
        belief = kalman.updated(prior, innovations, np.eye(n, tuning.spread.size), EXACT * tuning.spread[:n])
        belief = kalman.within_domain(belief, prior.sample)
        belief.sample[:n] = states
        return Knowledge(tuning, belief, known.gates, known.repeats, surprised=True)

    def measured(self, known: Knowledge, values: Array, *, solve: bool) -> Knowledge:
        """After these readings, with NaN for none. Without `solve`, either kind takes the filter's update."""
        tuning, prior, kalman = known.tuning, known.belief, self._filter(known.tuning)
        rows, slopes = kalman.compared(prior, values)
        expected, innovations, read = rows[0], rows[1], values.tolist()
        noise, waiting = turn_at(self.plant, tuning, prior.sample)
        readings = map(
            Reading, read, *rows.tolist(), tuning.sensor_scales.tolist(), *tuning.sensor_range.tolist()
        )
        judged = judge(known.gates, known.repeats, readings)
        if judged.rejected:
            innovations[judged.rejected] = np.nan
        if any(judged.jumps):
            widening = self._widening(tuning, np.array(judged.jumps), np.array(judged.growth), slopes)
            widening[waiting] = 0
            prior = Belief(prior.sample, np.hstack([prior.root, kalman.carry * widening]))
            noise = np.hypot(noise, widening)
        belief = kalman.updated(prior, innovations, slopes, tuning.sensor_noise)
        belief, window = kalman.within_domain(belief, prior.sample), None

        if is_mhe := self._settings.kind == "mhe":
            used, length = expected + innovations, self._settings.window
            if known.recent is None:
                window = Window.opened(prior, belief.sample, used)
            else:
                window = known.recent.extended(kalman, belief.sample, used, noise, length)
            if solve:
                window, belief = window.solved(kalman, belief.std) or (None, belief)
        misses = zip(innovations.tolist(), tuning.sensor_noise.tolist(), strict=True)
        return Knowledge(
            tuning,
            belief,
            judged.gates,
            judged.repeats,
            window,
            silence=0 if any(map(math.isfinite, read)) else known.silence + 1,
            rejected=judged.rejected,
            surprised=any(abs(miss) > SURPRISE * std for miss, std in misses),
            unsettled=is_mhe and window is None,
        )

    def with_estimates(self, window: Array, known: Knowledge) -> Array:
        """The parameters of a plan's stages, with the estimated ones and the biases put in."""
        return np.where(
            self._filter(known.tuning).is_estimated, known.belief.sample[self.plant.parameters], window
        )

    def describe(self, known: Knowledge) -> Estimate:
        plant, unknowns = self.plant, known.tuning.unknowns
        values = known.belief.sample[plant.estimable].tolist()
        constants = unknowns[plant.n :]
        return Estimate(
            std=named(self.model.states, known.belief.std),
            parameters={plant.names[i]: values[i] for i in constants if i < plant.first_bias},
            rejected=[self.model.sensors[index] for index in known.rejected],
            biases={plant.names[i]: values[i] for i in constants if i >= plant.first_bias},
        )

    def _filter(self, tuning: Tuning) -> Filter:
        """One serves all the calls of a step, and of a run."""
        if self._latest is None or self._latest.tuning is not tuning:
            self._latest = Filter(self.plant, tuning)
        return self._latest

    def _widening(self, tuning: Tuning, jumps: Array, growth: Array, slopes: Array) -> Array:
        """What the sensors read is doubted by the size of their jumps, and all else by their growth."""
        n, sizes = self.plant.n, JUMP * np.abs(jumps) / tuning.sensor_scales
        behind = tuning.spread * JUMP * (growth / tuning.sensor_scales).max()
        constants = np.maximum(behind, tuning.noise * CATCHING_UP * (growth / tuning.sensor_noise).max())
        behind[len(self.model.states) : n] = 0  # What is past was not disturbed just now.
        widening = np.maximum(behind, tuning.spread * (sizes[:, None] * (slopes != 0)).max(axis=0))
        widening[n:] = (np.minimum(np.maximum(widening, constants), tuning.spread) * (tuning.noise > 0))[n:]
        return np.asarray(widening)
