"""A simulated plant: the document's model, with other parameters and with noise."""

import numpy as np

from momp_engine.control.forecasts import entries, parameter_window
from momp_engine.control.memory import Memory, Past
from momp_engine.control.observation import first_point, first_values
from momp_engine.errors import Fault, InvalidInput
from momp_engine.model import Model
from momp_engine.numerics import Array, named
from momp_engine.requests import Disturbance, Measurement, Options, Scenario, Simulated
from momp_engine.solving import OptimalControlProblem

NO_NOISE = Disturbance()


def simulate(
    problem: OptimalControlProblem, options: Options, memory: Memory, scenario: Scenario, start: int
) -> Measurement:
    """With sensors, the controller never learns the true state. Its memory carries it for the next call."""
    model, past, noise = problem.model, memory.past, scenario.disturbance or NO_NOISE
    random = np.random.default_rng([noise.seed, memory.k])
    if past is None:
        point = _first_point(problem, options, memory)
    else:
        parameters = true_parameters(model, memory, scenario, memory.k - 1 - start)
        x = model.step(true_state(model, past), past.input, parameters, past.scaling.variables[model.at.x])[0]
        x[model.at.states] += random.normal(0.0, [noise.std.get(name, 0.0) for name in model.states])
        point = np.append(x, past.input)
    if not np.isfinite(point).all():
        raise InvalidInput(
            [Fault("dynamics", f"the simulated plant's state is not finite at step {memory.k}")]
        )
    state = named(model.states, point)
    if not model.sensors:
        return Simulated(state=state)
    parameters = parameter_window(model, memory.forecasts, 0, memory.sample)[0][0]
    sample = np.append(point, _with_plant_values(model, parameters, scenario, memory.k - start))
    readings = problem.estimator.plant.read(sample[None])[0][0]
    true = state | {
        name: value for name, value in named(model.sensors, readings).items() if np.isfinite(value)
    }
    readings += random.normal(0.0, [noise.sensors.get(name, 0.0) for name in model.sensors])
    sent = {
        name: value if np.isfinite(value) else None for name, value in named(model.sensors, readings).items()
    }
    return Simulated(measurements=sent, plant=true, delayed=point[model.at.uncertain][len(state) :].tolist())


def true_state(model: Model, past: Past) -> Array:
    """x at the last step. After a real plant's step, the best that is known of it."""
    x = past.state.copy()
    if past.plant is not None:
        x[model.at.uncertain] = past.plant
    return x


def true_parameters(model: Model, memory: Memory, scenario: Scenario, entry: int) -> Array:
    """Those during the last step, which had this entry of the plant's forecasts. None is estimated."""
    assert memory.past is not None
    parameters = memory.past.parameters.copy()
    parameters[len(model.parameters) :] = 0
    for name in model.document.estimator.parameters:
        parameters[model.parameters.index(name)] = memory.forecasts.get(name, model.document.parameters[name])
    return _with_plant_values(model, parameters, scenario, entry)


def _with_plant_values(model: Model, parameters: Array, scenario: Scenario, entry: int) -> Array:
    parameters = parameters.copy()
    for name, value in entries(scenario.plant_parameters, max(entry, 0)).items():
        parameters[model.parameters.index(name)] = value
    return parameters


def _first_point(problem: OptimalControlProblem, options: Options, memory: Memory) -> Array:
    model = problem.model
    state, previous = first_values(model, options, memory, Measurement())
    if state is None:
        raise InvalidInput([Fault("initial_state", "is needed, for a simulated plant to start from")])
    return first_point(model, problem.setpoints.default, state, previous)
