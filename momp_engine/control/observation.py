"""From a request and the memory to the instance that is solved."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from momp_engine.control.forecasts import Forecasts, as_forecasts, parameter_window
from momp_engine.control.memory import Memory, Past
from momp_engine.errors import Fault, InvalidInput
from momp_engine.model import Model, Setpoint
from momp_engine.numerics import Array, named
from momp_engine.requests import FrontOptions, Measurement, Options
from momp_engine.solving import Instance, OptimalControlProblem

Values = Mapping[str, float] | None


@dataclass(frozen=True)
class Observation:
    """A step before its plan is chosen."""

    memory: Memory
    measurement: Measurement
    forecasts: Forecasts
    instance: Instance
    bounds: Array | None  # The descent bounds.
    stale: bool  # The parameters have moved the equilibrium, and no solver could follow it.
    warnings: list[str]


def observe(
    problem: OptimalControlProblem, options: Options, memory: Memory, measurement: Measurement, *, solve: bool
) -> Observation:
    """Without `solve`, the equilibrium stays where it was."""
    past, forecasts = memory.past, memory.forecasts | as_forecasts(measurement.parameters)
    window, warnings = parameter_window(problem.model, forecasts, options.horizon or problem.document.horizon)
    if past is None:
        instance = _first_instance(
            problem, *_first_values(problem.model, options, memory, measurement), window
        )
        bounds, stale = None, False
    else:
        followed = (problem.setpoints.at if solve else problem.setpoints.carried)(window[-1], past.setpoint)
        instance = _later_instance(problem, past, measurement, window, followed or past.setpoint)
        bounds, stale = _moved_bounds(past, instance), followed is None
    warnings += _setpoint_warnings(instance.setpoint)
    return Observation(memory, measurement, forecasts, instance, bounds, stale, warnings)


def front_instance(problem: OptimalControlProblem, options: FrontOptions) -> tuple[Instance, list[str]]:
    """The instance that a front's options describe, and its warnings."""
    horizon = options.horizon or problem.document.horizon
    window, warnings = parameter_window(problem.model, as_forecasts(options.parameters), horizon)
    instance = _first_instance(problem, options.state, options.previous_input, window)
    return instance, warnings + _setpoint_warnings(instance.setpoint)


def _first_values(
    model: Model, options: Options, memory: Memory, measurement: Measurement
) -> tuple[Values, Values]:
    """The state and the previous input: the measurement's, else the session's, else the picked point's."""
    state, previous = measurement.state or options.initial_state, {}
    if memory.point is not None:
        start = memory.point.plan.states[0]
        state = state or named(model.states, start[model.at.states])
        previous = named(model.document.previous_inputs, start[model.at.previous])
    return state, previous | (options.previous_input or {}) | (measurement.previous_input or {})


def _first_instance(
    problem: OptimalControlProblem, state: Values, previous: Values, window: Array
) -> Instance:
    model, state = problem.model, state or problem.document.initial_state
    if state is None:
        raise InvalidInput([Fault("state", "is needed, because there is no initial_state to start from")])
    setpoint = problem.setpoints.at(window[-1])
    # With no equilibrium this has the admissible inputs nearest zero.
    resting = np.clip(setpoint.steady, *model.extent)
    x = _with_values(model, resting[model.at.x], state, previous)
    return Instance.of(model, x, window, setpoint, problem.scaler.scaling(window, setpoint, x))


def _later_instance(
    problem: OptimalControlProblem, past: Past, measurement: Measurement, window: Array, setpoint: Setpoint
) -> Instance:
    model, scaling = problem.model, past.scaling
    x = _with_values(model, past.prediction, measurement.state, measurement.previous_input)
    if measurement.restart or scaling.outgrown(
        x, None if setpoint is past.setpoint else setpoint.steady, window
    ):
        scaling = problem.scaler.scaling(window, setpoint, x, None if measurement.restart else scaling)
    return Instance.of(model, x, window, setpoint, scaling)


def _with_values(model: Model, x: Array, state: Values, previous: Values) -> Array:
    x = x.copy()
    if state is not None:
        x[model.at.states] = [state[name] for name in model.states]
    if previous:
        held = zip(model.document.previous_inputs, x[model.at.previous], strict=True)
        x[model.at.previous] = [previous.get(name, value) for name, value in held]
    return x


def _moved_bounds(past: Past, instance: Instance) -> Array | None:
    """Bᵢ + N·Δℓᵢᵉ: a change of the equilibrium's costs is no disturbance in itself."""
    if past.bounds is None or instance.setpoint is past.setpoint:
        return past.bounds
    bounds, change = past.bounds.copy(), instance.setpoint.costs - past.setpoint.costs
    bounds[: change.size] += instance.horizon * change
    return bounds


def _setpoint_warnings(setpoint: Setpoint) -> list[str]:
    moved = "the equilibrium's pins admit no steady state at these parameters, so the nearest one is used"
    return [moved] if setpoint.moved else []
