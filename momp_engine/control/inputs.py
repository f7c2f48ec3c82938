"""From named values and forecasts to the arrays of a situation."""

from collections.abc import Mapping

import numpy as np

from momp_engine.arrays import Array
from momp_engine.errors import Fault, InvalidInput
from momp_engine.model.plant import Model
from momp_engine.model.terminal import Setpoint
from momp_engine.problem import Problem
from momp_engine.requests import FrontOptions
from momp_engine.solving.situation import Situation

Forecasts = dict[str, float | Array]


def as_forecasts(parameters: Mapping[str, float | list[float]]) -> Forecasts:
    return {name: np.array(v, dtype=float) if isinstance(v, list) else v for name, v in parameters.items()}


def one_step_on(forecasts: Forecasts) -> Forecasts:
    return {name: v[1:] if isinstance(v, np.ndarray) and v.size > 1 else v for name, v in forecasts.items()}


def over_horizon(forecasts: Forecasts, horizon: int) -> dict[str, float | list[float]]:
    return {name: v[:horizon].tolist() if isinstance(v, np.ndarray) else v for name, v in forecasts.items()}


def parameter_window(model: Model, forecasts: Forecasts, horizon: int) -> tuple[Array, list[str]]:
    """The parameters of each stage, and a warning for each forecast that ends too soon."""
    window, warnings = np.empty((horizon, model.defaults.size)), []
    window[:] = model.defaults
    for name, values in forecasts.items():
        column = window[:, model.parameters.index(name)]
        if not isinstance(values, np.ndarray):
            column[:] = values
            continue
        column[: values.size], column[values.size :] = values[:horizon], values[-1]
        if values.size < horizon:
            warnings.append(f"the forecast of '{name}' ends inside the horizon, so its last value is held")
    return window, warnings


def full_state(
    model: Model, state: Mapping[str, float] | None, previous: Mapping[str, float] | None, base: Array
) -> Array:
    """`base`, with the declared states and the values of `prev()` replaced where they are given."""
    full = base.copy()
    if state is not None:
        full[: model.declared] = [state[name] for name in model.states]
    for index, name in enumerate(model.document.previous_inputs if previous else (), start=model.declared):
        full[index] = (previous or {}).get(name, full[index])
    return full


def resting_state(model: Model, setpoint: Setpoint) -> Array:
    """Its hidden states are uᵉ, or with no equilibrium the admissible inputs nearest zero."""
    inputs = np.clip(setpoint.steady, model.lower, model.upper)[model.nx :]
    return model.extend(setpoint.steady[: model.declared], inputs)[: model.nx]


def setpoint_warnings(setpoint: Setpoint) -> list[str]:
    moved = "the equilibrium's pins admit no steady state at these parameters, so the nearest one is used"
    return [moved] if setpoint.moved else []


def first_situation(
    problem: Problem, state: Mapping[str, float] | None, previous: Mapping[str, float] | None, window: Array
) -> Situation:
    """The situation of a step 0 or of a front."""
    model, state = problem.model, state or problem.document.initial_state
    if state is None:
        raise InvalidInput([Fault("state", "is needed, because there is no initial_state to start from")])
    setpoint = problem.setpoint(window[-1])
    full = full_state(model, state, previous, resting_state(model, setpoint))
    return Situation.of(model, full, window, setpoint, problem.scaler.scaling(window, setpoint, full))


def front_situation(problem: Problem, options: FrontOptions) -> tuple[Situation, list[str]]:
    """The situation that a front's options describe, and its warnings."""
    horizon = options.horizon or problem.document.horizon
    window, warnings = parameter_window(problem.model, as_forecasts(options.parameters), horizon)
    situation = first_situation(problem, options.state, options.previous_input, window)
    return situation, warnings + setpoint_warnings(situation.setpoint)
