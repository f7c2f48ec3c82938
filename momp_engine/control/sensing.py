"""From a step's readings to the state and the parameters that its plans start from."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from momp_engine.control.memory import Past
from momp_engine.estimation import Estimator, Knowledge
from momp_engine.estimation.sensors import GATE
from momp_engine.model import Model
from momp_engine.numerics import Array
from momp_engine.requests import Measurement
from momp_engine.solving import Instance


def first_guess(estimator: Estimator, guessed: Instance, previous: dict[str, float]) -> Knowledge:
    """Before step 0's readings, from the instance that the first guess would give."""
    model, home = estimator.model, guessed.scaling.centre
    held = _with_inputs(model, home[model.at.inputs], previous)
    return estimator.first_guess(
        np.append(guessed.state, held), home, guessed.window[0], guessed.scaling.variables
    )


def predicted(estimator: Estimator, past: Past, measurement: Measurement, parameters: Array) -> Knowledge:
    """Before a later step's readings."""
    assert past.knowledge is not None
    model, estimated = estimator.model, estimator.model.document.estimator.parameters
    applied = _with_inputs(model, past.input, measurement.previous_input or {})
    guesses = {
        name: v for name, v in measurement.parameters.items() if name in estimated and not isinstance(v, list)
    }
    return estimator.predicted(past.knowledge, applied, parameters, guesses)


def informed(estimator: Estimator, known: Knowledge, measurement: Measurement, *, solve: bool) -> Knowledge:
    model = estimator.model
    if measurement.state is not None:
        return estimator.told(known, np.array([measurement.state[name] for name in model.states]))
    readings = measurement.measurements or {}
    return estimator.measured(
        known, np.array([readings.get(name) for name in model.sensors], dtype=float), solve=solve
    )


def sensor_warnings(model: Model, known: Knowledge) -> Iterator[str]:
    """They hold no figures, so that repeats can be told."""
    for index in known.rejected:
        yield f"the reading of '{model.sensors[index]}' is wild, and was not used"
    for name in compress(model.sensors, known.stuck):
        yield f"sensor '{name}' seems stuck; send null for it until it works"
    if known.unsettled:
        yield "moving-horizon estimation did not converge, so the filter's estimate is used"
    elif known.recent:
        yield from _held_inside(model, known)


def _held_inside(model: Model, known: Knowledge) -> Iterator[str]:
    for name, gate, noise in zip(model.sensors, known.gates, known.tuning.sensor_noise, strict=True):
        if name in model.states:
            index = model.states.index(name)
            lower, upper = model.lower[index] - GATE * noise, model.upper[index] + GATE * noise
            if not lower <= gate.used <= upper and not model.periods[index]:
                yield f"'{name}' is measured outside its bounds, but kind 'mhe' keeps its estimate inside"


def _with_inputs(model: Model, inputs: Array, given: dict[str, float]) -> Array:
    return np.array(
        [given.get(name, value) for name, value in zip(model.inputs, inputs.tolist(), strict=True)]
    )
