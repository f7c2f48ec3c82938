"""From a study's points back to the options of `momp simulate` that run them. The reverse of `requests`."""

import json
import shlex
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from momp.cli.requests import ARGUMENTS, Tuning
from momp_engine.document import Document
from momp_engine.document.outline import by_vector
from momp_engine.requests import Options, Selection
from momp_engine.results import Study

Option = tuple[str, str]


def simulations(document: Document, file: str, tuning: Tuning, study: Study) -> tuple[str, list[str]]:
    """The command that all points share, and what each adds to it. Together they repeat its first loop."""
    sessions = [Options.model_validate(point.options) for point in study.points]
    starts = [list(_start(document, tuning, options)) for options in sessions]
    shared = [option for option in starts[0] if all(option in start for start in starts)]
    own = (
        _line(chain(_choice(options), (option for option in start if option not in shared)))
        for options, start in zip(sessions, starts, strict=True)
    )
    return f"momp simulate {shlex.quote(file)} {_line(chain(_run(document, tuning), shared))}", list(own)


def choice(options: Mapping[str, Any]) -> str:
    return _line(_choice(Options.model_validate(options)))


def _run(document: Document, tuning: Tuning) -> Iterator[Option]:
    study = tuning.options
    yield "--steps", str(study.steps)
    if noise := study.disturbance:
        yield from _each("--noise", _as_vectors(document, noise.std))
        if noise.sensors and noise.sensors == document.flat.sensors:
            yield "--sensor-noise", "all"
        else:
            yield from _each("--sensor-noise", _as_vectors(document, noise.sensors))
        if noise.seed:
            yield "--seed", str(noise.seed)
    yield from _each("--plant", study.plant_parameters)
    for option, value in zip(("--parameters", "--start", "--every"), tuning.parameter_file, strict=True):
        if value is not None:
            yield option, str(value)


def _start(document: Document, tuning: Tuning, options: Options) -> Iterator[Option]:
    state = _news(options.initial_state or {}, document.flat.initial_state or {})
    yield from _each("--state", _as_vectors(document, state))
    yield from _each("--previous-input", _as_vectors(document, options.previous_input or {}))
    yield from _each("--parameter", _news(options.parameters, tuning.filed_parameters))
    if options.horizon:
        yield "--horizon", str(options.horizon)


def _choice(options: Options) -> Iterator[Option]:
    if options.first:
        yield "--first", _rule(options.first)
    yield "--rule", _rule(options.selection)
    if options.descent:
        yield "--descent", options.descent
    if options.allowance is not None:
        yield "--allowance", _value(options.allowance)
    if envelope := options.envelope:
        yield "--envelope", _json(envelope.model_dump()) if envelope.tails else envelope.gamma


def _rule(selection: Selection) -> str:
    """The short form, unless it would lose something."""
    details, field = selection.model_dump(exclude_defaults=True), ARGUMENTS[selection.rule]
    if not details:
        return selection.rule
    if field and details.keys() == {field}:
        argument = details[field]
        if isinstance(argument, str) and argument.isidentifier():
            return f"{selection.rule}:{argument}"
        if isinstance(argument, dict) and argument and all(map(str.isidentifier, argument)):
            return f"{selection.rule}:{','.join(_assignments(argument))}"
    return _json({"rule": selection.rule, **details})


def _each(option: str, values: Mapping[str, Any]) -> Iterator[Option]:
    return ((option, assignment) for assignment in _assignments(values))


def _news(values: Mapping[str, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value != known.get(name)}


def _as_vectors(document: Document, values: Mapping[str, float]) -> dict[str, object]:
    """A vector with all of its elements is written once."""
    written: dict[str, object] = {}
    for vector, names in by_vector(values).items():
        entries = [values[name] for name in names]
        if names == document.flat.names(vector):
            written[vector] = entries if len(set(entries)) > 1 else entries[0]
        else:
            written |= zip(names, entries, strict=True)
    return written


def _assignments(values: Mapping[str, Any]) -> Iterator[str]:
    return (f"{name}={_value(value)}" for name, value in values.items())


def _value(value: object) -> str:
    return f"[{','.join(map(_value, value))}]" if isinstance(value, list) else str(value).removesuffix(".0")


def _json(data: object) -> str:
    return json.dumps(data, separators=(",", ":"))


def _line(options: Iterable[Option]) -> str:
    return shlex.join(chain.from_iterable(options))
