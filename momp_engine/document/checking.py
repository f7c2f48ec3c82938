"""Requests against the problem that they are for. Importing this module does not import CasADi.

Each check raises `InvalidInput` with every fault. `limits=None` applies no limits on size.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import chain

from momp_engine.document import Document
from momp_engine.document.outline import by_vector
from momp_engine.document.size_limits import horizon_faults, nesting, stage_size
from momp_engine.errors import Fault, InvalidInput
from momp_engine.expressions import InvalidExpression, parse
from momp_engine.expressions.shapes import Mismatch, shape_of
from momp_engine.limits import DEFAULT_LIMITS, Limits
from momp_engine.requests import (
    FrontOptions,
    KeepRule,
    Measurement,
    MinRule,
    Options,
    PointRule,
    ReferenceRule,
    Scenario,
    Selection,
    Spell,
    StudyOptions,
    WeightsRule,
)
from momp_engine.validation.values import LARGEST_WHOLE, element
from momp_engine.validation.wording import (
    Vocabulary,
    child,
    listed,
    quoted,
    refuse,
    unknown_keys,
    unmatched_keys,
)

_NOTHING_TO_KEEP = "rule 'keep' goes on with the first plan's trade-off; give it as the session's 'selection'"
_NO_FRONT = "a study refers to no stored front; use rule 'reference', with that point's objectives as 'point'"


def check_options(document: Document, options: Options, limits: Limits | None = DEFAULT_LIMITS) -> None:
    refuse(
        chain(
            _state(document, options.initial_state, "initial_state"),
            _conditions(document, options, limits),
            _first_guesses(document, options.parameters),
            _horizon(document, options.horizon, limits),
            _selection(document, options.first, "first", first_step=True),
            _selection(document, options.selection, "selection", first_step=False),
            [Fault("first.rule", _NOTHING_TO_KEEP)] * isinstance(options.first, KeepRule),
            _guarantees(document, options),
            _gamma(document, options.envelope.gamma, limits) if options.envelope else (),
        )
    )


def check_measurement(
    document: Document, measurement: Measurement, k: int, limits: Limits | None = DEFAULT_LIMITS
) -> None:
    state, readings, flat = measurement.state, measurement.measurements, document.flat
    spells, unmeasured = measurement.earlier_inputs, measurement.unmeasured
    if readings is None:
        plain = state is None or state.keys() == flat.states.keys()
    else:
        plain = state is None and bool(readings) and readings.keys() <= flat.sensors.keys()
    plain &= not getattr(state or readings, "lengths", None)
    more = (
        spells or unmeasured or measurement.previous_input or measurement.parameters or measurement.selection
    )
    if plain and not more:
        return  # As most steps have it.
    if unmeasured and state is not None:
        state = {**state, **dict.fromkeys(flat.states.keys() & unmeasured, 0.0)}
    refuse(
        chain(
            _earlier_inputs(document, spells, k, limits) if spells else (),
            _unmeasured(document, measurement, k) if unmeasured else (),
            _state(document, state, "state"),
            _readings(document, measurement),
            _conditions(document, measurement, limits),
            _first_guesses(document, measurement.parameters),
            _selection(document, measurement.selection, "selection", first_step=k == 0),
        )
    )


def check_front_options(
    document: Document, options: FrontOptions, limits: Limits | None = DEFAULT_LIMITS
) -> None:
    stateless = options.state is None and document.initial_state is None
    refuse(
        chain(
            [Fault("state", "'state' is required, since the problem has no 'initial_state'")] * stateless,
            _state(document, options.state, "state"),
            _conditions(document, options, limits),
            _by_element("biases", options.biases, dict.fromkeys(document.flat.biased), "bias"),
            _delayed(document, options.delayed),
            _horizon(document, options.horizon, limits),
            limits.exceeded("points", options.points, "points") if limits else (),
        )
    )


def check_scenario(document: Document, scenario: Scenario, limits: Limits | None = DEFAULT_LIMITS) -> None:
    refuse(_scenario(document, scenario, limits))


def check_study_options(
    document: Document, options: StudyOptions, limits: Limits | None = DEFAULT_LIMITS
) -> None:
    starts = [options.initial_state, document.initial_state]
    stateless = not any(starts) and not all(each.initial_state for each in options.sessions or [Options()])
    cause = "'initial_state' is required, since the problem has none"
    refuse(
        chain(
            [Fault("initial_state", cause)] * stateless,
            [Fault("sessions", "name at least one controller, or leave it out")] * (options.sessions == []),
            _state(document, options.initial_state, "initial_state"),
            _parameters(document, options.parameters, "parameters", limits),
            _first_guesses(document, options.parameters),
            _horizon(document, options.horizon, limits),
            _scenario(document, options, limits),
            _last_seed(options),
            _study_size(options, limits) if limits else (),
            _named_sessions(document, options.sessions or [], limits),
        )
    )


def _scenario(document: Document, scenario: Scenario, limits: Limits | None) -> Iterator[Fault]:
    if noise := scenario.disturbance:
        yield from _by_element("disturbance.std", noise.std, document.flat.states, "state")
        yield from _sensors(document, noise.sensors, "disturbance.sensors", "std") if noise.sensors else ()
    yield from _parameters(document, scenario.plant_parameters, "plant_parameters", limits)


def _last_seed(options: StudyOptions) -> Iterator[Fault]:
    if options.disturbance and options.disturbance.seed + options.seeds - 1 > LARGEST_WHOLE:
        yield Fault("disturbance.seed", f"the last of the seeds would be beyond {LARGEST_WHOLE}")


def _study_size(options: StudyOptions, limits: Limits) -> Iterator[Fault]:
    def values(request: Options | StudyOptions) -> int:
        return sum(len(value) if isinstance(value, list) else 1 for value in request.parameters.values())

    loops = options.controllers * options.seeds
    repeated = options.controllers * values(options) + sum(map(values, options.sessions or ()))
    yield from limits.exceeded("study_steps", loops * options.steps, "steps")
    yield from limits.exceeded("run_steps", options.steps, "steps")
    yield from limits.exceeded(
        "study_points", options.controllers, "sessions" if options.sessions else "points"
    )
    yield from limits.exceeded("study_loops", loops, "seeds")
    yield from limits.exceeded("study_values", repeated, "parameters")


def _named_sessions(document: Document, sessions: list[Options], limits: Limits | None) -> Iterator[Fault]:
    for index, options in enumerate(sessions):
        path = child("sessions", index)
        if isinstance(options.first, PointRule):
            yield Fault(f"{path}.first.rule", _NO_FRONT)
        try:
            check_options(document, options, limits)
        except InvalidInput as error:
            yield from (Fault(f"{path}.{fault.path}", fault.message) for fault in error.faults)


def _state(document: Document, state: Mapping[str, float] | None, path: str) -> Iterator[Fault]:
    if state is not None:
        states = document.flat.states
        yield from list(list_faults(path, state, states)) or unmatched_keys(path, state, states, "state")


def _by_element(
    path: str, given: Mapping[str, object], known: Mapping[str, object], what: str
) -> list[Fault]:
    if skipped := [name for name, value in given.items() if value is None and name not in known]:
        known = {**known, **dict.fromkeys(by_vector(known).keys() & skipped)}  # Null for a whole vector.
    return list(list_faults(path, given, known)) or list(unknown_keys(path, given, known, what))


def list_faults(path: str, given: Mapping[str, object], known: Mapping[str, object]) -> Iterator[Fault]:
    """Lists of the wrong length, numbers in place of lists, and lists that stand for nothing."""
    lengths: Mapping[str, int] = getattr(given, "lengths", {})
    if not (lengths or given.keys() - known.keys()):
        return
    members = by_vector(known)
    vocabulary = Vocabulary(members)
    for name in dict.fromkeys([*lengths, *(name for name in given if name in members and name not in known)]):
        names, place = members.get(name), child(path, name)
        if name in known:
            yield Fault(place, "expected a number, got a list")
        elif names is None:
            yield Fault(place, f"unknown name {quoted(name)}{vocabulary.advice(name)}")
        elif set(names) != {element(name, index) for index in range(len(names))}:
            yield Fault(place, f"only {listed(names)} can be given here, each by its name")
        elif lengths.get(name) != len(names):
            got = f"a list of {lengths[name]}" if name in lengths else "a number"
            yield Fault(place, f"expected a list of {len(names)} or names like {quoted(names[0])}, got {got}")


def _delayed(document: Document, delayed: Mapping[str, list[float]]) -> Iterator[Fault]:
    remembered = document.flat.remembered if delayed else {}
    yield from unknown_keys("delayed", delayed, remembered, "delayed variable")
    for name, values in delayed.items():
        if len(values) != remembered.get(name, len(values)):
            yield Fault(child("delayed", name), f"expected {remembered[name]} values, got {len(values)}")
        yield from _whole(document, child("delayed", name), name, values)


def _readings(document: Document, measurement: Measurement) -> Iterator[Fault]:
    if measurement.measurements is not None:
        yield from _sensors(document, measurement.measurements, "measurements", "state")
        if measurement.state is not None and document.sensors:
            yield Fault("measurements", "give either 'state' or 'measurements', not both")


def _sensors(document: Document, names: Mapping[str, object], path: str, instead: str) -> Iterator[Fault]:
    if document.sensors:
        yield from _by_element(path, names, document.flat.sensors, "sensor")
    else:
        yield Fault(path, f"the problem has no 'sensors'; name them in its document, or use '{instead}'")


def _first_guesses(document: Document, values: Mapping[str, float | list[float]]) -> Iterator[Fault]:
    """A value for an estimated parameter replaces its estimate."""
    for name, estimated in document.estimator.parameters.items():
        value, path = values.get(name), child("parameters", name)
        low = -math.inf if estimated.min is None else estimated.min
        high = math.inf if estimated.max is None else estimated.max
        if isinstance(value, list):
            yield Fault(
                path, f"{quoted(name)} is estimated, so it takes a number as a new guess, and no forecast"
            )
        elif value is not None and not low <= value <= high:
            yield Fault(path, f"{quoted(name)} is estimated within [{low:.12g}, {high:.12g}]")


def _conditions(
    document: Document, request: Options | Measurement | FrontOptions, limits: Limits | None
) -> Iterator[Fault]:
    yield from input_faults(document, request.previous_input or {}, "previous_input")
    yield from _parameters(document, request.parameters, "parameters", limits)


def input_faults(document: Document, applied: dict[str, float], path: str) -> Iterator[Fault]:
    yield from _by_element(path, applied, document.flat.inputs, "input")
    for name, value in applied.items():
        yield from _whole(document, child(path, name), name, [value])


def _unmeasured(document: Document, measurement: Measurement, k: int) -> Iterator[Fault]:
    yield from unknown_keys("unmeasured", measurement.unmeasured, document.flat.states, "state")
    if k == 0:
        yield Fault("unmeasured", "step 0 has no prediction, so it needs the whole state")
    if measurement.state is None:
        yield Fault("unmeasured", "it goes with 'state', which has the others")
    elif both := [name for name in measurement.unmeasured if name in measurement.state]:
        yield Fault("unmeasured", f"'state' has a value for {listed(both)}")


def _earlier_inputs(
    document: Document, spells: list[Spell], k: int, limits: Limits | None
) -> Iterator[Fault]:
    if k == 0:
        yield Fault("earlier_inputs", "no sample comes before step 0; give 'previous_input' alone")
    yield from limits.exceeded("earlier_inputs", len(spells), "earlier_inputs") if limits else ()
    for index, spell in enumerate(spells):
        yield from input_faults(document, spell.input, f"earlier_inputs[{index}].input")


def _whole(document: Document, path: str, name: str, values: list[float]) -> Iterator[Fault]:
    """What an integer input has been must be a value that it can take."""
    if given := document.flat.integers.get(name):
        low = -math.inf if given.min is None else given.min
        high = math.inf if given.max is None else given.max
        for value in [value for value in values if value % 1 or not low <= value <= high][:1]:
            yield Fault(path, f"expected a whole number within [{low:.12g}, {high:.12g}], got {value:.12g}")


def _parameters(
    document: Document, values: Mapping[str, float | list[float]], path: str, limits: Limits | None
) -> Iterator[Fault]:
    yield from unknown_keys(path, values, document.parameters, "parameter")
    for name, value in values.items():
        if limits and isinstance(value, list):
            yield from limits.exceeded("forecast_length", len(value), child(path, name))


def _horizon(document: Document, horizon: int | None, limits: Limits | None) -> Iterator[Fault]:
    if limits and horizon is not None:
        yield from horizon_faults(horizon, stage_size(document), limits)


def _selection(document: Document, rule: Selection | None, path: str, *, first_step: bool) -> Iterator[Fault]:
    if rule is None:
        return
    objectives = dict.fromkeys(document.objective_names)
    yield from unknown_keys(f"{path}.limits", rule.limits, objectives, "objective")
    match rule:
        case MinRule(objective=name) if name not in objectives:
            advice = Vocabulary(objectives).advice(name)
            yield Fault(f"{path}.objective", f"unknown objective {quoted(name)}{advice}")
        case WeightsRule(weights=weights):
            yield from unknown_keys(f"{path}.weights", weights, objectives, "objective")
            yield from _weights(weights, f"{path}.weights")
        case ReferenceRule(point=point):
            yield from unknown_keys(f"{path}.point", point, objectives, "objective")
        case PointRule() if not first_step:
            yield Fault(
                f"{path}.rule", "rule 'point' chooses at step 0 only; give it as the session's 'first'"
            )


def _weights(weights: Mapping[str, float], path: str) -> Iterator[Fault]:
    for name, weight in weights.items():
        if weight < 0:
            yield Fault(child(path, name), "a weight must not be negative")
    if not any(weights.values()):
        yield Fault(path, "at least one weight must be greater than 0")


def _guarantees(document: Document, options: Options) -> Iterator[Fault]:
    if options.envelope and options.envelope.tails and document.flat.integers:
        yield Fault("envelope.tails", "an envelope on tails cannot be imposed with integer inputs")
    if document.terminal.guarantees:
        return
    cause = "needs a terminal condition, and this problem's terminal is 'none'"
    if options.descent not in (None, "none"):
        yield Fault("descent", f"descent '{options.descent}' {cause}; use descent 'none' or another terminal")
    if options.envelope:
        yield Fault("envelope", f"an envelope {cause}")


def _gamma(document: Document, text: str, limits: Limits | None) -> Iterator[Fault]:
    path = "envelope.gamma"
    if limits and (too_large := list(_too_large(text, path, limits))):
        yield from too_large
        return
    try:
        gamma = parse(text)
    except InvalidExpression as error:
        yield from (Fault(path, fault.message) for fault in error.faults)
        return
    allowed = {"r", "pi", *document.parameters}
    vocabulary = Vocabulary(sorted(allowed))
    for load in gamma.offsets:
        if load.source != "value" or load.name not in allowed:
            advice = vocabulary.suggestion(load.name) if load.source == "value" else ""
            where = f"{quoted(load.name)} at {gamma.where(load)}"
            yield Fault(path, f"gamma can use only 'r' and parameters, not {where}{advice}")
    try:
        if shape_of(gamma, lambda _: (), {}, lambda _: None):
            yield Fault(path, "gamma must be a number, not a vector")
    except Mismatch as error:
        yield Fault(path, str(error))


def _too_large(text: str, path: str, limits: Limits) -> Iterator[Fault]:
    yield from limits.exceeded("expression_length", len(text), path)
    yield from limits.exceeded("expression_nesting", nesting(text), path)
