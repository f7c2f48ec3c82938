"""One step of the estimator: predict, judge the readings, update. Like the controller, it holds no state."""

from dataclasses import dataclass, field

import numpy as np

from momp_engine.estimation.horizon import Window
from momp_engine.estimation.kalman import Belief, Filter
from momp_engine.estimation.observability import Observability
from momp_engine.estimation.samples import SampleModel
from momp_engine.estimation.sensors import SensorRecord
from momp_engine.estimation.tuning import Tuning, tuned
from momp_engine.model import Model
from momp_engine.numerics import Array, lengths, named
from momp_engine.results import Estimate

JUMP = 10.0  # After a jump, the states are as unsure as this many times its size.
SURPRISE = 0.5  # Of a sensor's noise. With smaller innovations the plant counts as following the model.
EXACT = 1e-9  # Of scale: the noise on a state that is sent whole.


@dataclass(frozen=True)
class Knowledge:
    """The estimator's memory."""

    tuning: Tuning
    belief: Belief
    sensors: SensorRecord
    recent: Window | None = None
    rejected: list[int] = field(default_factory=list)  # The sensors whose readings were, at this step.
    surprised: bool = False  # Some reading noticeably differed from what was expected.
    unsettled: bool = False  # Moving-horizon estimation gave way to the filter.


class Estimator:
    def __init__(self, model: Model) -> None:
        self.model, self.plant, self._settings = model, SampleModel(model), model.document.estimator

    def observability(self, point: Array, parameters: Array, scales: Array) -> Observability:
        return Observability(self.plant, point, parameters, scales)

    def first_guess(self, guess: Array, home: Array, parameters: Array, scales: Array) -> Knowledge:
        """Before any reading. `guess`, `home` and `scales` are points."""
        tuning, sample = tuned(self.plant, home, parameters, scales), np.append(guess, parameters)
        sensors = SensorRecord.opened(self.plant.read(sample[None])[0][0])
        return Knowledge(tuning, Belief(sample, np.diag(tuning.spread)), sensors)

    def predicted(
        self, known: Knowledge, applied: Array, parameters: Array, guesses: dict[str, float]
    ) -> Knowledge:
        """One sample on, under the input `applied`. `guesses` replace those parameters' estimates."""
        template = np.concatenate([np.zeros(self.model.nx), applied, parameters])
        belief = Filter(self.plant, known.tuning).predicted(known.belief, template, known.tuning.noise)
        for name, value in guesses.items():
            belief.sample[self.plant.parameters.start + self.model.parameters.index(name)] = value
        return Knowledge(known.tuning, belief, known.sensors, None if guesses else known.recent)

    def told(self, known: Knowledge, states: Array) -> Knowledge:
        """After the whole state was sent. It is taken as it is, and still tells of the other unknowns."""
        tuning, prior, n = known.tuning, known.belief, states.size
        kalman, innovations = (
            Filter(self.plant, tuning),
            _wrapped(states - prior.sample[:n], self.model.periods),
        )
        belief = kalman.updated(prior, innovations, np.eye(n, tuning.spread.size), EXACT * tuning.spread[:n])
        belief = kalman.within_domain(belief, prior.sample)
        belief.sample[:n] = states
        return Knowledge(tuning, belief, known.sensors, surprised=True)

    def measured(self, known: Knowledge, readings: Array, *, solve: bool) -> Knowledge:
        """After these readings, with NaN for none. Without `solve`, either kind takes the filter's update."""
        tuning, prior, kalman = known.tuning, known.belief, Filter(self.plant, known.tuning)
        expected, slopes = kalman.expected(prior.sample)
        innovations = _wrapped(readings - expected, tuning.sensor_periods)
        stds = np.hypot(lengths(slopes @ prior.root)[:, 0], tuning.sensor_noise)
        rejected, jumped = known.sensors.judge(tuning, innovations, expected, stds)
        sensors = known.sensors.after(
            readings, innovations, expected, np.where(jumped, np.inf, stds), rejected
        )
        innovations[rejected], noise = np.nan, tuning.noise
        if jumped.any():
            widening = self._widening(tuning, np.abs(innovations / tuning.sensor_scales)[jumped].max())
            prior = Belief(prior.sample, np.hstack([prior.root, np.diag(widening)]))
            noise = np.hypot(noise, widening)
        belief = kalman.within_domain(
            kalman.updated(prior, innovations, slopes, tuning.sensor_noise), prior.sample
        )

        window, unsettled = None, False
        if self._settings.kind == "mhe":
            used = expected + innovations
            if known.recent is None:
                window = Window.opened(prior, belief.sample, used)
            else:
                window = known.recent.extended(kalman, belief.sample, used, noise, self._settings.window)
            if solve and (found := window.solved(kalman, belief.std)):
                window, belief = found
            elif solve:
                window, unsettled = None, True
        surprised = bool((np.abs(innovations) > SURPRISE * tuning.sensor_noise).any())
        return Knowledge(
            tuning, belief, sensors, window, np.flatnonzero(rejected).tolist(), surprised, unsettled
        )

    def with_estimates(self, window: Array, known: Knowledge) -> Array:
        """The parameters of a plan's stages, with the estimated ones and the biases put in."""
        places, window = self.plant.estimable[known.tuning.index[len(self.model.states) :]], window.copy()
        window[:, places - self.plant.parameters.start] = known.belief.sample[places]
        return window

    def describe(self, known: Knowledge) -> Estimate:
        plant, unknowns = self.plant, known.tuning.unknowns
        values = known.belief.sample[plant.estimable].tolist()
        constants = unknowns[len(self.model.states) :]
        return Estimate(
            std=named(self.model.states, known.belief.std),
            parameters={plant.names[i]: values[i] for i in constants if i < plant.first_bias},
            rejected=[self.model.sensors[index] for index in known.rejected],
            biases={plant.names[i]: values[i] for i in constants if i >= plant.first_bias},
        )

    def _widening(self, tuning: Tuning, jump: float) -> Array:
        """Nothing tells a kick from a new load at once, so all that can change is doubted as at the start."""
        is_state = tuning.index < len(self.model.states)
        return tuning.spread * np.where(is_state, JUMP * jump, min(JUMP * jump, 1) * (tuning.noise > 0))


def _wrapped(differences: Array, periods: Array) -> Array:
    if not periods.any():
        return differences
    turns = np.divide(differences, periods, out=np.zeros(periods.size), where=periods > 0)
    return differences - np.round(turns) * periods
