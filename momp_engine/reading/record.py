"""A CSV file as the data of a fit."""

import math
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from momp_engine.document import Document
from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import DEFAULT_LIMITS, Limits
from momp_engine.reading.spreadsheet import Table, even_grid, read_table, spoken
from momp_engine.results import COLUMN_GROUPS
from momp_engine.validation.wording import Vocabulary, listed, printable, quoted, refuse

# The columns of momp's own trajectories. Nobody needs to hear that most of them are no data.
_GROUPS = (
    *COLUMN_GROUPS,
    *("parameters", "definitions", "equilibrium", "plant", "plant_definitions"),
    *("measurements", "rejected", "std", "biases"),
)
_BESIDE_GROUPS = ("k", "time", "status", "guarantee")
_SECONDS = (1e-3, 1, 60, 3600, 86_400)  # The units that `dt` may be in.
_SAME_STEP = 0.01


class Recorded(NamedTuple):
    """`data` goes into `FitOptions`. The warnings are those of reading."""

    data: dict[str, list[float | None]]
    warnings: list[str]


def read_record(
    path: str | os.PathLike[str],
    document: Document,
    fitted: Collection[str] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Recorded:
    """The columns that a fit of the parameters `fitted` can use, with one row a sample.

    Raises `InvalidInput`, or `OSError` if the file cannot be opened.
    """
    name = printable(os.fspath(path), 300)
    try:
        with Path(path).open("rb") as stream:
            refuse(limits.exceeded("body_bytes", os.fstat(stream.fileno()).st_size))
            raw = stream.read(limits.body_bytes + 1)  # A pipe has no size.
        data, warnings = _record(raw, document, fitted, limits)
    except InvalidInput as error:
        faults = (Fault(f"{name}, {f.path}" if f.path else name, f.message) for f in error.faults)
        raise InvalidInput(faults) from None
    return Recorded(data, [f"{name}: {warning}" for warning in warnings])


def _record(raw: bytes, document: Document, fitted: Collection[str], limits: Limits) -> Recorded:
    names = _headings(document, fitted)
    others = {
        *document.flat.states,
        *document.parameters,
        *document.flat.definitions,
        *_GROUPS,
    } - names.keys()
    table = read_table(raw, names, others, limits)
    data = _by_name(table, names, document)
    warnings = [*table.warnings, *_left_out(table, document, fitted), *_other_units(table, names, document)]
    if table.timeline and len(table.timeline.times) > 1:
        grid = even_grid(table.timeline, len(data), limits)
        data = {name: grid.filled(values) for name, values in data.items()}
        warnings += [*grid.warnings, *_other_step(table, grid.step, document.dynamics.dt)]
    return Recorded(data, warnings)


def _headings(document: Document, fitted: Collection[str]) -> dict[str, str]:
    """The name for each heading that can be used: the name itself, or as a trajectory writes it."""
    measured = document.flat.sensors or document.flat.states
    given = [name for name in document.parameters if name not in fitted]
    groups = {
        "inputs": document.flat.inputs,
        "measurements": measured,
        "states": () if document.flat.sensors else measured,
        "parameters": [name for name in given if name not in document.estimator.parameters],
    }
    plain = {name: name for name in (*document.flat.inputs, *measured, *given)}
    return plain | {f"{group}.{name}": name for group, members in groups.items() for name in members}


def _by_name(table: Table, names: dict[str, str], document: Document) -> dict[str, list[float | None]]:
    seen = [*table.columns, *(heading.text for heading in table.unused)]
    estimated = document.flat.sensors or any(heading.startswith("measurements.") for heading in seen)
    source: dict[str, str] = {}
    for heading in table.columns:
        name = names[heading]
        if not (estimated and heading.startswith("states.")) and source.setdefault(name, heading) != heading:
            cause = f"columns {listed([source[name], heading])} both stand for {quoted(name)}; remove one"
            raise InvalidInput([Fault("", cause)])
    measured = document.flat.sensors or document.flat.states
    if not source.keys() & measured.keys():
        cause = f"no column has measurements; expected some of {listed(measured)}"
        if any(heading.startswith("states.") for heading in seen):
            cause += "; with sensors a trajectory's states are estimates, so get it with include=measurements"
        elif table.unused:
            cause += f", and found {listed(heading.text for heading in table.unused)}"
        raise InvalidInput([Fault("", cause)])
    return {name: table.columns[source[name]] for name in dict.fromkeys(names.values()) if name in source}


def _left_out(table: Table, document: Document, fitted: Collection[str]) -> Iterator[str]:
    groups = tuple(f"{group}." for group in _GROUPS)
    is_trajectory = any(heading.startswith(groups) for heading in table.columns)
    absent = [
        name
        for name in (*document.flat.inputs, *(document.flat.sensors or document.flat.states))
        if name not in table.columns
    ]
    unknown = []
    for text, label, _ in table.unused:
        if label in fitted:
            yield f"column {quoted(text)} is left out, since that parameter is being estimated"
        elif label in document.flat.states or label in document.flat.definitions:
            yield f"column {quoted(text)} is left out, since it is not among the problem's 'sensors'"
        elif not (is_trajectory and (text.startswith(groups) or text in _BESIDE_GROUPS)):
            unknown.append(text)
    if unknown:
        vocabulary = Vocabulary(absent)
        hint = next(filter(None, map(vocabulary.suggestion, unknown)), "")
        yield f"left out, since the problem has no such name: {listed(unknown)}{hint}"


def _other_units(table: Table, names: dict[str, str], document: Document) -> Iterator[str]:
    variables = document.flat.states | document.flat.inputs
    for heading, unit in table.units.items():
        own = variables[names[heading]].unit if names[heading] in variables else None
        if own and _bare(unit) not in ("", _bare(own)):
            both = f"is in {quoted(unit)}, and the problem has {quoted(own)}"
            yield f"column {quoted(heading)} {both}; nothing is converted"


def _bare(unit: str) -> str:
    """Spellings of one unit alike. Case counts, since mW is not MW."""
    return re.sub(r"[-\s^°*·]|deg(?=[ CF])", "", unit.translate(str.maketrans("²³", "23")))


def _other_step(table: Table, step: float, dt: float | None) -> Iterator[str]:
    timeline = table.timeline
    if timeline and dt and timeline.kind != "count":
        units = _SECONDS if timeline.kind == "seconds" else (1,)
        if not any(math.isclose(step, dt * unit, rel_tol=_SAME_STEP) for unit in units):
            yield (
                f"the rows are {spoken(timeline, step)} apart in {timeline.column.title}, but the model's "
                f"dt is {dt:.6g}; each row is taken as one sample of dt"
            )
