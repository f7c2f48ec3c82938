"""What is estimated, and how much each part is trusted. Defaults come from the problem's scales.

They are tied to the sensors' noise, so that the estimator is about as quick with good sensors as with poor
ones; and capped by what the plant can do in a sample, so that a slow plant's input is not shaken by noise.
"""

from dataclasses import dataclass

import numpy as np

from momp_engine.estimation.observability import Linearisation, Observability
from momp_engine.estimation.samples import SampleModel
from momp_engine.numerics import Array, Indices

SENSOR_NOISE = 0.005  # Of a sensor's scale.
STATE_NOISE = 0.3  # Of the sensors' noise, each in units of scale,
MOST_STATE_NOISE = 0.02  # and at most this share of the state's `motion`.
MODEL_ERROR = 0.2  # Of `motion`: how large a bias may be at first.
FIRST_GUESS = 0.5  # Of a parameter's value: how far it may be off.
MOST_DRIFT = 0.02  # Of that, in a sample.
PACE = 0.15  # The share of a constant's error that a sample should take away.
RESPONSE_SAMPLES = 10
UNBOUNDED = 1e6  # Scales. So far a state is taken to range where it has no bound.


@dataclass(frozen=True)
class Tuning:
    """Fixed at step 0. The *unknowns* are the states, the estimated parameters and the biases in use."""

    unknowns: list[int]  # Among the estimable entries.
    spread: Array  # The standard deviation of each one's first guess.
    noise: Array  # That of its change in one sample.
    scales: Array  # Of x.
    sensor_noise: Array
    sensor_scales: Array
    sensor_range: Array  # The least and the largest reading that the states' bounds allow, as two rows.
    sensor_periods: Array  # 0 for one that is no angle.

    @property
    def index(self) -> Indices:
        return np.array(self.unknowns)


def tuned(observability: Observability) -> Tuning:
    """For a plant that is at home where its observability was judged."""
    linear, plant, scales = observability.home, observability.home.plant, observability.home.scales
    model, parameters = plant.model, linear.sample[plant.parameters]
    states, settings = scales[: plant.n], model.document.estimator
    sensor_scales = np.maximum(linear.sensor_scales, observability.aside.sensor_scales / 2)
    stds = _given([*model.document.flat.sensors.values()], SENSOR_NOISE * sensor_scales)
    stds = np.maximum(stds, 1e-9 * sensor_scales)

    relative = dict(zip(model.sensors, stds / sensor_scales, strict=True))
    resolution = np.array([relative.get(name, np.median([*relative.values()])) for name in model.states])
    declared, noise = model.at.states, np.zeros(plant.n)  # None on a delayed state, which is a copy.
    usual = (
        np.minimum(STATE_NOISE * resolution, MOST_STATE_NOISE * linear.motion[declared]) * states[declared]
    )
    noise[declared] = _given([model.document.flat.noise.get(name) for name in model.states], usual)

    told, biases = observability.constants()
    constants = [*range(states.size, plant.first_bias), *sorted(biases + observability.reserves())]
    sizes, drifts = np.minimum(
        *(_sizes_and_drifts(each, noise / states, stds) for each in (linear, observability.aside))
    )[:, constants]
    spreads, drifts = MODEL_ERROR * sizes, drifts.copy()
    for index, (name, given) in enumerate(settings.parameters.items()):
        guess = FIRST_GUESS * abs(parameters[model.parameters.index(name)])
        room = (plant.upper - plant.lower)[states.size + index] / 2
        if guess == 0 or constants[index] in told:  # In the place of a bias, it must be as nimble.
            guess = max(guess, np.nan_to_num(spreads[index], posinf=1))
        spreads[index] = given.std or min(guess, room)
        drifts[index] = min(drifts[index], MOST_DRIFT * guess) if given.drift is None else given.drift

    periods = _periods(plant, observability.aside.sample)
    return Tuning(
        unknowns=[*range(states.size), *constants],
        spread=np.append(states, spreads),
        noise=np.append(noise, drifts),
        scales=scales[model.at.x],
        sensor_noise=stds,
        sensor_scales=sensor_scales,
        sensor_range=_range(observability.aside, periods),
        sensor_periods=periods,
    )


def _given(values: list[float | None], defaults: Array) -> Array:
    given = np.array(values, dtype=float)
    return np.where(np.isnan(given), defaults, given)


def _sizes_and_drifts(linear: Linearisation, noise: Array, stds: Array) -> Array:
    """For each estimable entry: how much of it rivals the plant's own motion, and its drift in a sample.

    A filter follows a constant at about the rate drift × (the sensors' response to it) / (their noise).
    """
    n = noise.size
    a, pushes, c = linear.transition[:, :n], np.hstack([np.eye(n), linear.transition[:, n:]]), linear.readings
    a = a / max(1.0, float(np.abs(np.linalg.eigvals(a)).max()) ** 2)  # A filter mirrors what is unstable.
    direct, state = np.hstack([np.zeros((len(c), n)), c[:, n:]]), np.zeros_like(pushes)
    response = np.abs(direct)
    at = linear.plant.model.at
    for _ in range(RESPONSE_SAMPLES + max(lag for (_, lag), place in at.place.items() if place < n)):
        state = a @ state + pushes
        response = np.maximum(response, np.abs(c[:, :n] @ state + direct))
    masking = np.hypot(stds / linear.sensor_scales, np.linalg.norm(response[:, :n] * noise, axis=1))
    motion = np.maximum(linear.motion, noise / MOST_STATE_NOISE)
    with np.errstate(divide="ignore"):
        sizes = 1 / np.vstack([np.abs(pushes) / motion[:, None], np.abs(direct)]).max(axis=0)
        drifts = PACE * np.minimum(1 / (response / masking[:, None]).max(axis=0), MOST_STATE_NOISE * sizes)
    return np.array([sizes, drifts])


def _range(linear: Linearisation, periods: Array) -> Array:
    model, states = linear.plant.model, linear.plant.model.at.uncertain
    sides = (np.array(model.extent)[:, states] - linear.sample[states]) / linear.scales[states]
    sides = np.nan_to_num(sides, posinf=UNBOUNDED, neginf=-UNBOUNDED)
    slopes = linear.readings[:, states]
    moves, by_inputs = slopes * sides[:, None], 1 - np.abs(slopes).sum(axis=1)
    ends = np.array([moves.min(axis=0).sum(axis=1) - by_inputs, moves.max(axis=0).sum(axis=1) + by_inputs])
    ends[1] = np.maximum(ends[1], ends[0] + 1)
    middle = linear.plant.read(linear.sample[None])[0][0]
    return np.where(periods > 0, [[-np.inf], [np.inf]], middle + ends * linear.sensor_scales)


def _periods(plant: SampleModel, sample: Array) -> Array:
    """A sensor is an angle if a state's full turn moves its reading by as much."""
    turns = plant.model.periods
    turned = np.tile(sample, (turns.size + 1, 1))
    turned[1:, : plant.n] += np.diag(turns)[:, plant.sources]
    readings = plant.read(turned)[0]
    follows = np.isclose(np.abs(readings[1:] - readings[0]), turns[:, None], rtol=1e-9, atol=0)
    periods: Array = (follows * turns[:, None]).max(axis=0)
    return periods
