"""A fit's request against its problem. Importing this module does not import CasADi."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from momp_engine.document import Document
from momp_engine.errors import Fault
from momp_engine.limits import DEFAULT_LIMITS, Limits
from momp_engine.requests import FitOptions
from momp_engine.validation.wording import Vocabulary, child, listed, quoted, refuse

FEWEST_ROWS = 3

Columns = Mapping[str, Sequence[float | None]]


def check_fit_options(
    document: Document, options: FitOptions, limits: Limits | None = DEFAULT_LIMITS
) -> None:
    fitted, data = options.parameters, options.data
    refuse(chain(_fitted(document, fitted), _columns(document, fitted, data), _lengths(data)))
    rows = len(data[next(iter(document.flat.inputs))])
    readings = sum(value is not None for name in _measured(document) for value in data.get(name, ()))
    refuse(_size(document, fitted, rows, readings, "data", limits))


def check_fit_of_steps(document: Document, fitted: Sequence[str], steps: int, limits: Limits | None) -> None:
    """What can be told before a session's steps are read."""
    readings = steps * len(_measured(document))
    refuse(chain(_fitted(document, fitted), _size(document, fitted, steps, readings, "session_id", limits)))


def _measured(document: Document) -> Mapping[str, object]:
    return document.flat.sensors or document.flat.states


def _fitted(document: Document, fitted: Sequence[str]) -> Iterator[Fault]:
    if not fitted:
        yield Fault("parameters", "name at least one parameter to estimate")
    vocabulary, seen = Vocabulary(document.parameters), set()
    for index, name in enumerate(fitted):
        if name not in document.parameters:
            yield Fault(
                child("parameters", index), f"unknown parameter {quoted(name)}{vocabulary.advice(name)}"
            )
        elif name in seen:
            yield Fault(child("parameters", index), f"{quoted(name)} is named twice")
        seen.add(name)


def _columns(document: Document, fitted: Sequence[str], data: Columns) -> Iterator[Fault]:
    measured = _measured(document)
    known = dict.fromkeys([*document.flat.inputs, *measured, *document.flat.parameters])
    vocabulary, estimated = Vocabulary(known), set(fitted)
    for name in data:
        path = child("data", name)
        if name not in known and (name in document.flat.states or name in document.flat.definitions):
            yield Fault(
                path, f"{quoted(name)} is not a sensor; name it in the problem's 'sensors', or leave it out"
            )
        elif name not in known:
            yield Fault(path, f"unknown column {quoted(name)}{vocabulary.advice(name)}")
        elif name in estimated and name in document.parameters:
            yield Fault(path, f"{quoted(name)} is to be estimated, so it cannot also be a column")
    for name in document.flat.inputs:
        if name not in data:
            yield Fault(child("data", name), f"input {quoted(name)} is missing; every input needs a column")
        elif data[name] and all(value is None for value in data[name]):
            yield Fault(child("data", name), f"input {quoted(name)} has only gaps")
    if not any(name in data for name in measured):
        yield Fault("data", f"no column is measured; give at least one of {listed(measured)}")


def _lengths(data: Columns) -> Iterator[Fault]:
    for rows, _ in Counter(map(len, data.values())).most_common(1):
        usual = next(name for name, column in data.items() if len(column) == rows)
        for name, column in data.items():
            if len(column) != rows:
                cause = f"{quoted(name)} has {len(column)} rows, but {quoted(usual)} has {rows}"
                yield Fault(
                    child("data", name), f"{cause}; columns need the same length, with null for a gap"
                )


def _size(
    document: Document, fitted: Sequence[str], rows: int, readings: int, path: str, limits: Limits | None
) -> Iterator[Fault]:
    needed = document.flat.uncertain + len(fitted) + 1  # The first state, the parameters, and the noise.
    if rows < FEWEST_ROWS or readings < needed:
        cause = f"too few rows: there are {rows}, with {readings} readings"
        yield Fault(path, f"{cause}; this fit needs at least {FEWEST_ROWS} rows and {needed} readings")
    if limits:
        width = document.flat.uncertain + len(_measured(document)) + len(fitted)
        yield from limits.exceeded("fit_rows", rows, path)
        yield from limits.exceeded("fit_states", document.flat.uncertain, "problem_id")
        yield from limits.exceeded("fit_size", rows * width**2, path)
