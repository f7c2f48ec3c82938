"""From the text of options to checked requests. Faults name the option that was typed."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle, product
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from momp.cli import sensors
from momp.cli.files import ParameterFile, read_file, read_text
from momp.cli.options import Pairs
from momp_engine.document import Document
from momp_engine.document.checking import (
    check_front_options,
    check_options,
    check_scenario,
    check_study_options,
)
from momp_engine.document.outline import whole
from momp_engine.errors import Fault, InvalidInput
from momp_engine.expressions.shapes import Mismatch
from momp_engine.limits import Limits
from momp_engine.reading import validate
from momp_engine.requests import FrontOptions, Options, Scenario, StudyOptions
from momp_engine.trajectory import included
from momp_engine.validation.values import composed
from momp_engine.validation.wording import Vocabulary, listed, printable, quoted, refuse

_NORMALIZED = ("ideal", "weights")
ARGUMENTS = dict.fromkeys(("ideal", "knee", "keep")) | {
    "min": "objective",
    "weights": "weights",
    "reference": "point",
}
_OPTIONS = {
    "initial_state": "--state",
    "state": "--state",
    "previous_input": "--previous-input",
    "horizon": "--horizon",
    "parameters": "--parameter",
    "points": "--points",
    "steps": "--steps",
    "seeds": "--seeds",
    "sessions": "--sessions",
    "descent": "--descent",
    "allowance": "--allowance",
    "envelope": "--envelope",
    "selection.limits": "--limit",
    "selection": "--rule",
    "first.limits": "--first-limit",
    "first": "--first",
    "disturbance.std": "--noise",
    "disturbance.sensors": "--sensor-noise",
    "disturbance.seed": "--seed",
    "plant_parameters": "--plant",
    "include": "--include",
}
# Only a comma before the next name separates, so `x=0,5` arrives whole and is refused as a decimal comma.
_split_pairs = re.compile(r",(?=[^,=]*=)").split
_split_entries = re.compile(r" *, *| +").split


class Start(NamedTuple):
    state: Pairs
    previous_input: Pairs
    horizon: int | None
    parameters: Pairs
    parameter_file: ParameterFile


class Choice(NamedTuple):
    rule: str | None
    first: str | None
    point: int | None
    points: int
    normalize: bool
    limits: Pairs
    first_limits: Pairs
    descent: str | None
    allowance: str | None
    gamma: str | None


class Run(NamedTuple):
    steps: int
    noise: Pairs
    sensor_noise: Pairs
    seed: int
    plant_parameters: Pairs


class Controllers(NamedTuple):
    points: int | None
    rules: list[str] | None
    allowances: list[str] | None
    file: Path | None


class Tuning(NamedTuple):
    """`filed_parameters` are those that `parameter_file` holds."""

    options: StudyOptions
    parameter_file: ParameterFile
    filed_parameters: dict[str, Any]


class Tuned(NamedTuple):
    """A controller. With `front`, step 0 takes that front's point number `point`."""

    options: Options
    front: FrontOptions | None
    point: int


class Simulation(NamedTuple):
    tuned: Tuned
    scenario: Scenario
    steps: int


def front_options(document: Document, limits: Limits, start: Start, points: int) -> FrontOptions:
    with _naming_options():
        options = validate(FrontOptions, _conditions(document, limits, start) | {"points": points})
        check_front_options(document, options, limits)
    return options


def tuned(document: Document, limits: Limits, start: Start, choice: Choice, measured: bool = True) -> Tuned:
    """Where the plant is `measured`, step 0 brings the state."""
    with _naming_options():
        conditions = _conditions(
            document, limits, start, needs_state=not measured or choice.point is not None
        )
        front = (
            None if choice.point is None else validate(FrontOptions, conditions | {"points": choice.points})
        )
        conditions["initial_state"] = conditions.pop("state")
        options = validate(Options, conditions | _choices(choice))
        check_options(document, options, limits)
        if front:
            check_front_options(document, front, limits)
    return Tuned(options, front, choice.point or 0)


def simulation(document: Document, limits: Limits, start: Start, choice: Choice, run: Run) -> Simulation:
    refuse(limits.exceeded("run_steps", run.steps, "--steps"))
    controller = tuned(document, limits, start, choice, measured=False)
    with _naming_options():
        scenario = validate(Scenario, _scenario(document, limits, run))
        check_scenario(document, scenario, limits)
    return Simulation(controller, scenario, run.steps)


def tuning(
    document: Document, limits: Limits, start: Start, controllers: Controllers, run: Run, seeds: int
) -> Tuning:
    with _naming_options():
        fields = _conditions(document, limits, start) | _scenario(document, limits, run)
        fields["initial_state"] = fields.pop("state")
        del fields["previous_input"]
        fields |= {"steps": run.steps, "seeds": seeds, **_controllers(document, limits, controllers)}
        options = validate(StudyOptions, fields)
        check_study_options(document, options, limits)
    typed = _pairs(start.parameters, "--parameter")
    filed = {name: value for name, value in options.parameters.items() if name not in typed}
    return Tuning(options, start.parameter_file, filed)


def groups(document: Document, include: list[str] | None) -> tuple[str, ...]:
    """The columns of a simulation beyond the usual ones."""
    with _naming_options():
        return included(",".join([*sensors.groups(document), *(include or ())]))


def _controllers(document: Document, limits: Limits, controllers: Controllers) -> dict[str, Any]:
    """Named are those of the file, and then each rule with each allowance."""
    points, rules, allowances, file = controllers
    if not (rules or allowances or file):
        return {} if points is None else {"points": points}
    if points is not None:
        _refuse("--points", "leave it out where --rule, --allowance or --sessions names the controllers")
    sessions = read_file(file, "--sessions", limits) if file else []
    if not isinstance(sessions, list):
        _refuse("--sessions", 'expected a JSON or YAML list of sessions\' options, as in [{"allowance": 2}]')
    if rules or allowances:
        selections = [{"selection": _rule(rule, "--rule", {})} for rule in rules or ()]
        rooms = [{"allowance": allowance} for allowance in allowances or ()]
        for selection, room in product(selections or [{}], rooms or [{}]):
            # Checked here, its faults name the option that was typed, and not a place in the list.
            check_options(document, validate(Options, selection | room), limits)
            sessions.append(selection | room)
    return {"sessions": sessions}


def _conditions(document: Document, limits: Limits, start: Start, needs_state: bool = True) -> dict[str, Any]:
    state = (document.flat.initial_state or {}) | _elements(document, start.state, "--state")
    if needs_state and not state:
        _refuse("--state", "give the state to start from, since the problem has no 'initial_state'")
    parameters = start.parameter_file.values(document, limits)
    return {
        "state": state or None,
        "previous_input": _elements(document, start.previous_input, "--previous-input") or None,
        "horizon": start.horizon,
        "parameters": parameters | _parameters(start.parameters, "--parameter", limits),
    }


def _parameters(texts: Pairs, option: str, limits: Limits) -> dict[str, Any]:
    """A value in brackets is a forecast."""
    return {
        name: read_text(os.fsencode(text), "json", f"{option} {name}", limits)
        if text.startswith("[")
        else text
        for name, text in _pairs(texts, option).items()
    }


def _choices(choice: Choice) -> dict[str, Any]:
    limits, first_limits = _pairs(choice.limits, "--limit"), _pairs(choice.first_limits, "--first-limit")
    if choice.point is not None and (choice.first or first_limits):
        _refuse("--point", "it fixes the plan at step 0, so leave out --first and --first-limit")
    later = "ideal" if choice.rule is None else choice.rule
    rules = {}
    if choice.rule is not None or limits or choice.normalize:  # The engine advises those who name none.
        rules["selection"] = _rule(later, "--rule", limits)
    if choice.first or first_limits:
        rules["first"] = _rule(choice.first or later, "--first", limits | first_limits)
        if not choice.first and rules["first"].get("rule") == "keep":
            rules["first"] |= {"rule": "ideal", "normalize": True}  # As the engine begins under `keep` alone.
    if choice.normalize:
        scaled = [rule for rule in rules.values() if rule.get("rule") in _NORMALIZED]
        if not scaled:
            _refuse("--normalize", "it applies to the rules 'ideal' and 'weights' only")
        for rule in scaled:
            rule["normalize"] = True
    envelope = None if choice.gamma is None else _envelope(choice.gamma)
    others = {"descent": choice.descent, "allowance": choice.allowance, "envelope": envelope}
    return rules | {name: value for name, value in others.items() if value is not None}


def _is_json(text: str) -> bool:
    return text.lstrip().startswith("{")


def _envelope(text: str) -> Any:
    return read_text(os.fsencode(text), "json", "--envelope") if _is_json(text) else {"gamma": text}


def _rule(text: str, option: str, limits: dict[str, str]) -> dict[str, Any]:
    rule: dict[str, Any] = (
        read_text(os.fsencode(text), "json", option) if _is_json(text) else _short_rule(text, option)
    )
    if rule.get("rule") == "point":
        _refuse(option, "use --point to start from a front's point")
    if isinstance(own := rule.get("limits", {}), Mapping):
        rule["limits"] = {**own, **limits}
    return rule


def _short_rule(text: str, option: str) -> dict[str, Any]:
    name, _, argument = (part.strip() for part in text.partition(":"))
    if name not in ARGUMENTS:
        _refuse(option, f"unknown rule {quoted(name)}{Vocabulary(ARGUMENTS).advice(name)}")
    field = ARGUMENTS[name]
    if bool(argument) != bool(field):
        form = {None: "", "objective": ":NAME"}.get(field, ":NAME=VALUE,NAME=VALUE")
        _refuse(option, f"write this rule as '{name}{form}'")
    if field is None:
        return {"rule": name}
    return {"rule": name, field: argument if field == "objective" else _pairs([argument], option)}


def _scenario(document: Document, limits: Limits, run: Run) -> dict[str, Any]:
    noise = {
        "std": _elements(document, run.noise, "--noise"),
        "sensors": _sensor_noise(document, run.sensor_noise or []),
    }
    return {
        "disturbance": {**noise, "seed": run.seed} if any(noise.values()) else None,
        "plant_parameters": _parameters(run.plant_parameters, "--plant", limits),
    }


def _sensor_noise(document: Document, texts: list[str]) -> dict[str, Any]:
    """Values by name go over those of `all`."""
    if texts and not document.flat.sensors:
        _refuse("--sensor-noise", "the problem has no 'sensors'; --noise disturbs its states")
    pairs = [pair for text in texts for pair in _split_pairs(text)]
    given = _elements(document, [pair for pair in pairs if pair.strip() != "all"], "--sensor-noise")
    if len(given) == len(pairs):
        return given
    noise = document.flat.sensors | given
    if unstated := [name for name, std in noise.items() if std is None]:
        _refuse(
            "--sensor-noise", f"the problem states no 'std' for {listed(unstated)}; add NAME=VALUE for each"
        )
    return noise


def _elements(document: Document, texts: Pairs, option: str) -> dict[str, Any]:
    """A vector or a slice takes a value for each element, with commas between them, or one for all."""
    values: dict[str, Any] = {}
    for key, text in _pairs(texts, option).items():
        try:
            names = (document.flat.names(key) if document.flat.shapes.get(whole(key)) else None) or [key]
        except Mismatch as error:
            _refuse(f"{option} {printable(key)}", str(error))
        inner = text if names == [key] else text.strip("[] ")
        entries = _split_entries(inner) if len(names) > 1 else [inner]
        if len(entries) not in (1, len(names)):
            cause = f"expected {len(names)} values, or one for all, got {len(entries)}"
            _refuse(f"{option} {printable(key)}", cause)
        if twice := next((name for name in names if name in values), None):
            _refuse(option, f"{quoted(twice)} is given twice")
        values |= zip(names, cycle(entries))
    return values


def _pairs(texts: Pairs, option: str) -> dict[str, Any]:
    """The values stay text: the request's shape reads them, with the same messages as in a file."""
    values = {}
    for pair in (pair for text in texts or () for pair in _split_pairs(text)):
        name, equals, value = (composed(part.strip()) for part in pair.rpartition("="))
        if not (name and equals):
            _refuse(option, f"expected NAME=VALUE, got {quoted(pair)}")
        if name in values:
            _refuse(option, f"{quoted(name)} is given twice")
        values[name] = value
    return values


def _refuse(option: str, message: str) -> NoReturn:
    raise InvalidInput([Fault(option, message)])


@contextmanager
def _naming_options() -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(Fault(_as_option(fault.path), fault.message) for fault in error.faults) from None


def _as_option(path: str) -> str:
    for field, option in _OPTIONS.items():
        if f"{path}.".startswith((f"{field}.", f"{field}[")):
            return f"{option} {path[len(field) :].removeprefix('.')}".rstrip()
    return path
