"""A CSV file as the data of a fit."""

import math
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from momp_engine.document import Document
from momp_engine.document.flat import TIME
from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import DEFAULT_LIMITS, Limits
from momp_engine.reading.columns import SAME_STEP, CsvFile, from_file, other_step
from momp_engine.reading.spreadsheet import Table, Timeline, even_grid, read_table
from momp_engine.results import COLUMN_GROUPS
from momp_engine.validation.wording import Vocabulary, listed, quoted

# The columns of momp's own trajectories. Nobody needs to hear that most of them are no data.
_GROUPS = (
    *COLUMN_GROUPS,
    *("parameters", "definitions", "equilibrium", "plant", "plant_definitions"),
    *("measurements", "rejected", "std", "biases", "equilibrium_definitions", "constraints"),
)
_BESIDE_GROUPS = ("k", "time", "status", "guarantee")


class Recorded(NamedTuple):
    """`data` goes into `FitOptions`. The warnings are those of reading."""

    data: dict[str, list[float | None]]
    warnings: list[str]


def read_record(
    path: CsvFile,
    document: Document,
    fitted: Collection[str] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Recorded:
    """The columns that a fit of the parameters `fitted` can use, with one row a sample.

    Raises `InvalidInput`, or `OSError` if the file cannot be opened.
    """
    return Recorded(*from_file(path, limits, lambda raw: _record(raw, document, fitted, limits)))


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
        warnings += [*grid.warnings, *other_step(table.timeline, grid.step, document.dynamics.dt)]
        if document.flat.uses_time:
            sample = document.dynamics.sample
            if (start := _first_time(table.timeline, grid.step, sample)) is None:
                title = table.timeline.column.title
                warnings.append(f"{title} is not the model's 'time', which is taken to be 0 in the first row")
            else:
                data[TIME] = [start + row * sample for row in range(grid.samples[-1] + 1)]
    return Recorded(data, warnings)


def _first_time(timeline: Timeline, step: float, sample: float) -> float | None:
    """The model's `time` in the first row, where the file has that or a trajectory's `k`."""
    if timeline.column.heading.label == "k":
        return timeline.start * sample
    is_time = timeline.kind == "number" and math.isclose(step, sample, rel_tol=SAME_STEP)
    return timeline.start if is_time else None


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
    for heading, column in table.sources.items():
        unit = column.heading.unit
        own = variables[names[heading]].unit if names[heading] in variables else None
        if own and _bare(unit) not in ("", _bare(own)):
            both = f"is in {quoted(unit)}, and the problem has {quoted(own)}"
            yield f"column {quoted(heading)} {both}; nothing is converted"


def _bare(unit: str) -> str:
    """Spellings of one unit alike. Case counts, since mW is not MW."""
    return re.sub(r"[-\s^°*·]|deg(?=[ CF])", "", unit.translate(str.maketrans("²³", "23")))
