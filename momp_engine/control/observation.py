"""From a request and the memory to the instance that is solved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from momp_engine.control.angles import aligned, turns, wrap_warnings
from momp_engine.control.forecasts import Forecasts, as_forecasts, parameter_window
from momp_engine.control.memory import Memory, Past
from momp_engine.errors import Fault, InvalidInput
from momp_engine.model import Model, Setpoint
from momp_engine.numerics import Array, named
from momp_engine.numerics.tolerances import FAR_OFF, PREDICTED, SAME_STATE
from momp_engine.requests import FrontOptions, Measurement, Options
from momp_engine.solving import Instance, OptimalControlProblem, WarmStarts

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
    miss: Array | None = None  # The state less its prediction; None where that is round-off.
    expected: Array | None = None  # The parameters as they were forecast; None where they came true.

    @property
    def disturbed(self) -> bool:
        return self.miss is not None or self.expected is not None

    @property
    def unchanged(self) -> bool:
        """Whether the state, the parameters and the equilibrium are those of the comparison plan."""
        past, window = self.memory.past, self.instance.window
        if past is None or self.disturbed or window[-1].tolist() != window[-2].tolist():
            return False
        return np.array_equal(self.instance.setpoint.steady, past.setpoint.steady)

    @property
    def warm(self) -> WarmStarts:
        past = self.memory.past
        return past.warm if past and past.scaling is self.instance.scaling else {}


def observe(
    problem: OptimalControlProblem, options: Options, memory: Memory, measurement: Measurement, *, solve: bool
) -> Observation:
    """Without `solve`, the equilibrium stays where it was."""
    past, forecasts = memory.past, memory.forecasts | as_forecasts(measurement.parameters)
    window, warnings = parameter_window(problem.model, forecasts, options.horizon or problem.document.horizon)
    miss = expected = None
    if past is None:
        state, previous = _first_values(problem.model, options, memory, measurement)
        instance, bounds, stale = _first_instance(problem, state, previous, window), None, False
    else:
        x = _with_values(problem.model, past.prediction, measurement.state, measurement.previous_input)
        if measurement.state is not None:
            warnings += wrap_warnings(problem.model, x, past.prediction)
        instance, stale = _later_instance(problem, past, x, window, restart=measurement.restart, solve=solve)
        bounds = _moved_bounds(past, instance)
        if measurement.state is not None or measurement.previous_input:
            miss = _miss(problem.model, past, x)
        if measurement.parameters:
            forecast = parameter_window(problem.model, memory.forecasts, instance.horizon)[0]
            expected = None if np.array_equal(forecast, window) else forecast
    warnings += _setpoint_warnings(problem.model, instance.setpoint)
    return Observation(memory, measurement, forecasts, instance, bounds, stale, warnings, miss, expected)


def as_expected(problem: OptimalControlProblem, seen: Observation) -> Instance:
    """The instance that a step would have had with no disturbance."""
    past, instance, setpoints = seen.memory.past, seen.instance, problem.setpoints
    assert past is not None
    x = instance.state if seen.miss is None else instance.state - seen.miss
    if seen.expected is None:
        return replace(instance, state=x)
    last = seen.expected[-1]
    setpoint = (
        setpoints.carried(last, past.setpoint)
        or setpoints.carried(last, instance.setpoint)
        or setpoints.at(last, past.setpoint, x, displaced=False)
    )
    return replace(instance, state=x, window=seen.expected, setpoint=setpoint)


def front_instance(problem: OptimalControlProblem, options: FrontOptions) -> tuple[Instance, list[str]]:
    """The instance that a front's options describe, and its warnings."""
    horizon = options.horizon or problem.document.horizon
    window, warnings = parameter_window(problem.model, as_forecasts(options.parameters), horizon)
    instance = _first_instance(problem, options.state, options.previous_input, window)
    return instance, warnings + _setpoint_warnings(problem.model, instance.setpoint)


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
    setpoint = problem.setpoints.default
    x = _with_values(model, _resting(model, setpoint), state, previous)
    displaced = bool(previous) or state != problem.document.initial_state
    setpoint = problem.setpoints.at(window[-1], setpoint, x, displaced=displaced)
    x = _with_values(model, _resting(model, setpoint), state, previous)
    if model.periods.any():
        x, setpoint = aligned(problem, x, setpoint, problem.scaler.at_rest(setpoint))
    return Instance.of(model, x, window, setpoint, problem.scaler.scaling(window, setpoint, x))


def _resting(model: Model, setpoint: Setpoint) -> Array:
    """Its hidden states are uᵉ, or with no equilibrium the admissible inputs nearest zero."""
    return np.clip(setpoint.steady, *model.extent)[model.at.x]


def _later_instance(
    problem: OptimalControlProblem, past: Past, x: Array, window: Array, *, restart: bool, solve: bool
) -> tuple[Instance, bool]:
    """The instance, and whether its set point is stale."""
    model, scaling, earlier = problem.model, past.scaling, past.setpoint
    if has_angles := any(model.periods.tolist()):
        x = x - turns(model, x, past.prediction)
    if solve:
        miss = max((np.abs(x - past.prediction) / scaling.variables[model.at.x]).tolist())
        other_branch = miss > FAR_OFF and not problem.is_convex(window, earlier)
        displaced = restart or other_branch or (earlier.flat and miss > PREDICTED)
        followed: Setpoint | None = problem.setpoints.at(window[-1], earlier, x, displaced=displaced)
    else:
        followed = problem.setpoints.carried(window[-1], earlier)
    setpoint = followed or earlier
    if has_angles and solve and (restart or not _swinging(model, past, x, setpoint)):
        x, setpoint = aligned(problem, x, setpoint, scaling)
    if restart or scaling.outgrown(x, None if setpoint is earlier else setpoint.steady, window):
        scaling = problem.scaler.scaling(window, setpoint, x, None if restart else scaling)
    return Instance.of(model, x, window, setpoint, scaling), followed is None


def _miss(model: Model, past: Past, x: Array) -> Array | None:
    miss = x - past.prediction
    if any(model.periods.tolist()):
        miss -= turns(model, x, past.prediction)
    return miss if any((np.abs(miss) > SAME_STATE * past.scaling.variables[model.at.x]).tolist()) else None


def _swinging(model: Model, past: Past, x: Array, setpoint: Setpoint) -> bool:
    """Whether a plan with a guarantee led to this turn, as when a pendulum swings back to gain speed."""
    steady = setpoint.steady[model.at.x]
    same_turn = np.array_equal(turns(model, x, steady), turns(model, past.prediction, steady))
    return past.bounds is not None and setpoint.steady is past.setpoint.steady and same_turn


def _with_values(model: Model, x: Array, state: Values, previous: Values) -> Array:
    x = x.copy()
    if state is not None:
        x[model.at.states] = [state[name] for name in model.states]
    if previous:
        held = zip(model.document.previous_inputs, x[model.at.previous], strict=True)
        x[model.at.previous] = [previous.get(name, value) for name, value in held]
    return x


def _moved_bounds(past: Past, instance: Instance) -> Array | None:
    """Bᵢ + N·Δℓᵢᵉ: a new equilibrium's cost is no disturbance, unless it comes from missing the pins."""
    if past.bounds is None or instance.setpoint is past.setpoint:
        return past.bounds
    bounds, change = past.bounds.copy(), instance.setpoint.costs - past.setpoint.costs
    bounds[: change.size] += instance.horizon * (np.minimum(change, 0) if instance.setpoint.moved else change)
    return bounds


def _setpoint_warnings(model: Model, setpoint: Setpoint) -> list[str]:
    if setpoint.fault:
        return [setpoint.fault]
    if not setpoint.moved:
        return []
    steady = model.at.named(setpoint.steady)
    nearest = ", ".join(f"{name} = {steady[name]:.6g}" for name in list(model.document.equilibrium)[:10])
    cause = "no steady state was found at the equilibrium's pins with these parameters"
    return [f"{cause}, so the nearest one is used: {nearest}"]
