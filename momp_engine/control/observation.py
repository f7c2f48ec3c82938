"""From a request and the memory to the instance that is solved."""

from dataclasses import replace

import numpy as np

from momp_engine.control import sensing
from momp_engine.control.angles import aligned, turns, wrap_warnings
from momp_engine.control.forecasts import Forecasts, as_forecasts, parameter_window
from momp_engine.control.gaps import after_gap, completed
from momp_engine.control.memory import Memory, Past
from momp_engine.document.flat import TIME
from momp_engine.errors import Fault, InvalidInput
from momp_engine.estimation import Knowledge
from momp_engine.model import Model, Setpoint
from momp_engine.numerics import Array, immutable, named
from momp_engine.numerics.tolerances import FAR_OFF, PREDICTED, SAME_STATE
from momp_engine.requests import FrontOptions, Measurement, Options
from momp_engine.solving import Instance, OptimalControlProblem, WarmStarts

Values = dict[str, float] | None


@immutable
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
    knowledge: Knowledge | None = None  # The estimator's, after this step's readings.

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
        past, ahead = self.memory.past, self.memory.ahead
        if not past or past.scaling is not self.instance.scaling:
            return {}
        return ahead if ahead and self._is_foreseen else past.warm

    @property
    def _is_foreseen(self) -> bool:
        """Else what was anticipated may lie on another branch of optima than the step would come to."""
        if self.expected is not None and self.measurement.parameters:
            return False
        return self.miss is None or self.instance.scaling.size_of(self.miss) <= FAR_OFF


def observe(
    problem: OptimalControlProblem, options: Options, memory: Memory, measurement: Measurement, *, solve: bool
) -> Observation:
    """Without `solve`, the equilibrium stays where it was.

    The descent bounds are those of what the last step foresaw, so a gap since then is one disturbance.
    """
    foreseen = memory
    doubts: list[str] = []
    # A prediction that stands in for a state must be that of the input which the plant really got.
    if has_gap := bool(measurement.earlier_inputs or (measurement.unmeasured and measurement.previous_input)):
        memory, doubts = after_gap(problem, memory, measurement)
    model, past, before = problem.model, memory.past, foreseen.past
    if measurement.unmeasured and past:
        measurement = completed(model, past, measurement)
    forecasts = (
        memory.forecasts | as_forecasts(measurement.parameters)
        if measurement.parameters
        else memory.forecasts
    )
    window, warnings = parameter_window(
        model, forecasts, options.horizon or problem.document.horizon, memory.sample
    )
    state, miss, expected, known, forecast = measurement.state, None, None, None, window
    if model.sensors:
        known = _knowledge(problem, options, memory, measurement, window, solve=solve)
        state = named(model.states, known.belief.sample)
        window = problem.estimator.with_estimates(window, known)
        warnings += sensing.sensor_warnings(model, known)
    if past is None or before is None:
        given, previous = first_values(model, options, memory, measurement)
        instance, bounds, stale = _first_instance(problem, state or given, previous, window), None, False
    else:
        x = _later_state(model, past, state, measurement.previous_input, known)
        if state is not None or measurement.previous_input or has_gap:
            miss = _miss(model, before, x)
        if read := measurement.measurements or (miss is not None and measurement.state):
            warnings += wrap_warnings(model, read, past.prediction)
        # Following an equilibrium across kinks takes longer than a linear program's whole solve.
        spared = options.descent == "none" and problem.is_linear
        kept = problem.setpoints.still_steady(window[-1], past.setpoint, past.scaling) if spared else None
        instance, stale = _later_instance(
            problem, past, x, miss, window, kept, restart=measurement.restart, solve=solve
        )
        bounds = _moved_bounds(past, instance)
        if measurement.parameters or has_gap:
            forecast = parameter_window(model, foreseen.forecasts, instance.horizon, foreseen.sample)[0]
        if measurement.parameters or has_gap or known:
            if before.knowledge:
                forecast = problem.estimator.with_estimates(forecast, before.knowledge)
            expected = None if forecast.tobytes() == window.tobytes() else forecast
    warnings += doubts + _setpoint_warnings(problem, instance.setpoint)
    return Observation(
        memory, measurement, forecasts, instance, bounds, stale, warnings, miss, expected, known
    )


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
    return Instance.of(problem.model, x, seen.expected, setpoint, instance.scaling)


def front_instance(problem: OptimalControlProblem, options: FrontOptions) -> tuple[Instance, list[str]]:
    """The instance that a front's options describe, and its warnings."""
    horizon = options.horizon or problem.document.horizon
    window, warnings = parameter_window(problem.model, as_forecasts(options.parameters), horizon, 0)
    window = window.copy()
    if problem.document.flat.uses_time:
        window[:, problem.model.parameters.index(TIME)] += options.time
    for name, bias in options.biases.items():
        window[:, problem.model.place_of_bias(name)] = bias
    instance = _first_instance(problem, options.state, options.previous_input, window, options.delayed)
    return instance, warnings + _setpoint_warnings(problem, instance.setpoint)


def first_values(
    model: Model, options: Options, memory: Memory, measurement: Measurement
) -> tuple[Values, dict[str, float]]:
    """The state and the previous input: the measurement's, else the session's, else the picked point's."""
    state, previous = measurement.state or options.initial_state, {}
    if memory.point is not None:
        start = memory.point.plan.states[0]
        state = state or named(model.states, start[model.at.states])
        previous = model.at.previous_input(start)
    previous |= (options.previous_input or {}) | (measurement.previous_input or {})
    return state or model.document.flat.initial_state, previous


def _knowledge(
    problem: OptimalControlProblem,
    options: Options,
    memory: Memory,
    measurement: Measurement,
    window: Array,
    *,
    solve: bool,
) -> Knowledge:
    model, estimator = problem.model, problem.estimator
    if memory.past is not None:
        known = sensing.predicted(estimator, memory.past, measurement, window[0])
    else:
        guess, previous = first_values(model, options, memory, measurement)
        if guess is None:
            setpoint = problem.setpoints.default
            guess = named(
                model.states, problem.scaler.centre(setpoint.steady * (np.nan if setpoint.absent else 1))
            )
        known = sensing.first_guess(estimator, _first_instance(problem, guess, previous, window), previous)
    return sensing.informed(estimator, known, measurement, solve=solve)


def _first_instance(
    problem: OptimalControlProblem,
    state: Values,
    previous: Values,
    window: Array,
    delayed: dict[str, list[float]] | None = None,
) -> Instance:
    model, state = problem.model, state or problem.document.flat.initial_state
    if state is None:
        raise InvalidInput([Fault("state", "is needed, because there is no initial_state to start from")])
    setpoint = problem.setpoints.default
    x = first_point(model, setpoint, state, previous or {})[model.at.x]
    displaced = bool(previous) or state != problem.document.flat.initial_state
    setpoint = problem.setpoints.at(window[-1], setpoint, x, displaced=displaced)
    x = model.at.recalling(first_point(model, setpoint, state, previous or {})[model.at.x], {}, delayed or {})
    if model.has_angles:
        x, setpoint = aligned(problem, x, setpoint, problem.scaler.at_rest(setpoint))
    return Instance.of(model, x, window, setpoint, problem.scaler.scaling(window, setpoint, x))


def first_point(
    model: Model, setpoint: Setpoint, state: dict[str, float], previous: dict[str, float]
) -> Array:
    """As if these had always held. An input defaults to uᵉ, or else to what is nearest zero."""
    resting = model.at.named(np.clip(setpoint.steady, *model.extent))
    return np.array([*(resting | model.idle_inputs | previous | state).values()])[model.at.sources]


def _later_instance(
    problem: OptimalControlProblem,
    past: Past,
    x: Array,
    miss: Array | None,
    window: Array,
    kept: Setpoint | None,
    *,
    restart: bool,
    solve: bool,
) -> tuple[Instance, bool]:
    """The instance, and whether its set point is stale. A `kept` one is taken as it is."""
    model, scaling, earlier = problem.model, past.scaling, past.setpoint
    if model.has_angles:
        x = x - turns(model, x, past.prediction)
    followed = kept
    if solve and not kept:
        off = 0.0 if miss is None else scaling.size_of(miss)
        other_branch = off > FAR_OFF and not problem.is_convex(window, earlier)
        displaced = restart or other_branch or (earlier.flat and off > PREDICTED)
        followed = problem.setpoints.at(window[-1], earlier, x, displaced=displaced, scaling=scaling)
    elif not kept:
        followed = problem.setpoints.carried(window[-1], earlier)
    setpoint = followed or earlier
    if model.has_angles and solve and (restart or not _swinging(model, past, x, setpoint)):
        x, setpoint = aligned(problem, x, setpoint, scaling)
    parameters = None if window is model.default_window(len(window) - 1) else window
    if restart or scaling.outgrown(x, None if setpoint is earlier else setpoint.steady, parameters):
        scaling = problem.scaler.scaling(window, setpoint, x, None if restart else scaling)
    return Instance.of(model, x, window, setpoint, scaling), followed is None


def _miss(model: Model, past: Past, x: Array) -> Array | None:
    miss = x - past.prediction
    if model.has_angles:
        miss -= turns(model, x, past.prediction)
    return miss if past.scaling.size_of(miss) > SAME_STATE else None


def _swinging(model: Model, past: Past, x: Array, setpoint: Setpoint) -> bool:
    """Whether a plan with a guarantee led to this turn, as when a pendulum swings back to gain speed."""
    steady = setpoint.steady[model.at.x]
    same_turn = np.array_equal(turns(model, x, steady), turns(model, past.prediction, steady))
    return past.bounds is not None and setpoint.steady is past.setpoint.steady and same_turn


def _later_state(model: Model, past: Past, state: Values, previous: Values, known: Knowledge | None) -> Array:
    x = model.at.recalling(past.prediction, previous, {}) if previous else past.prediction.copy()
    if known is not None:
        x[model.at.uncertain] = known.belief.sample[model.at.uncertain]
    elif state is not None:
        x[model.at.states] = [state[name] for name in model.states]
    return x


def _moved_bounds(past: Past, instance: Instance) -> Array | None:
    """Bᵢ + N·Δℓᵢᵉ: a new equilibrium's cost is no disturbance, unless it comes from missing the pins."""
    if past.bounds is None or instance.setpoint is past.setpoint:
        return past.bounds
    bounds, change = past.bounds.copy(), instance.setpoint.costs - past.setpoint.costs
    bounds[: change.size] += instance.horizon * (np.minimum(change, 0) if instance.setpoint.moved else change)
    return bounds


def _setpoint_warnings(problem: OptimalControlProblem, setpoint: Setpoint) -> list[str]:
    faults = [setpoint.fault] * bool(setpoint.fault)
    if not setpoint.moved:
        return faults
    steady = problem.setpoints.steady_states.pinned(setpoint.steady, setpoint.parameters)
    nearest = ", ".join(
        f"{name} = {steady[name]:.6g}" for name in list(problem.document.flat.equilibrium)[:10]
    )
    cause = "no steady state was found at the equilibrium's pins with these parameters"
    return [*faults, f"{cause}, so the nearest one is used: {nearest}"]
