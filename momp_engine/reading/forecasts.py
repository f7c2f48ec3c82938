"""A CSV file as forecasts: a column for each parameter."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

from momp_engine.document import Document
from momp_engine.errors import invalid
from momp_engine.limits import DEFAULT_LIMITS, Limits
from momp_engine.reading.columns import CsvFile, from_file, other_step
from momp_engine.reading.durations import duration, seconds_in
from momp_engine.reading.spreadsheet import Table, Timeline, even_grid, read_table, resampling, spoken
from momp_engine.reading.spreadsheet.sheet import and_more
from momp_engine.reading.spreadsheet.timeline import says_end, usual_step
from momp_engine.validation.wording import Vocabulary, listed, refuse

_RESAMPLE = "or resample with 'every', which holds the value before"
_LONG = 1.5  # In usual steps: a row that lasts longer has some missing after it.


class Forecasts(NamedTuple):
    """`parameters` goes wherever a request takes them. The warnings are those of reading."""

    parameters: dict[str, list[float]]
    warnings: list[str]


def read_forecasts(
    file: CsvFile,
    document: Document,
    start: str | None = None,
    every: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Forecasts:
    """One row a sample; or with `start` or `every`, the means over samples of that length from that time on.

    Raises `InvalidInput`, or `OSError` if the file cannot be opened.
    """
    return Forecasts(*from_file(file, limits, lambda raw: _forecasts(raw, document, start, every, limits)))


def _forecasts(
    raw: bytes, document: Document, start: str | None, every: str | None, limits: Limits
) -> Forecasts:
    if not document.parameters:
        raise invalid("", "the problem has no 'parameters', so there is nothing to forecast")
    flat = document.flat
    table = read_table(raw, document.parameters, {*flat.states, *flat.inputs, *flat.definitions}, limits)
    known = {name: _known_rows(table, name) for name in table.columns}
    if not known:
        raise invalid("", f"no column can be used; expected some of {listed(document.parameters)}")
    if start is None and every is None:
        values, warnings = _as_they_are(table, known, document.dynamics.dt, limits)
    else:
        values, warnings = _resampled(table, known, start, every, document.dynamics.dt, limits)
    return Forecasts(values, [*table.warnings, *_doubts(table, document), *warnings])


def _known_rows(table: Table, name: str) -> dict[int, float]:
    known = {row: value for row, value in enumerate(table.columns[name]) if value is not None}
    if not known:
        raise invalid(table.sources[name].title, "it has no values; fill it in, or remove it")
    return known


def _as_they_are(
    table: Table, known: dict[str, dict[int, float]], dt: float | None, limits: Limits
) -> Forecasts:
    """A column may end before the others do."""
    for name, rows in known.items():
        if (gap := next((row for row in range(max(rows)) if row not in rows), None)) is not None:
            table.sources[name].refuse(gap, f"is a gap amid a forecast; fill it in, {_RESAMPLE}")
        refuse(limits.exceeded("forecast_length", len(rows), table.sources[name].title))
    timeline, warnings = table.timeline, []
    if timeline and len(timeline.times) > 1:
        grid = even_grid(timeline, len(known), limits, f"add the rows that are missing, {_RESAMPLE}")
        warnings = [*grid.warnings, *other_step(timeline, grid.step, dt)]
    return Forecasts({name: list(rows.values()) for name, rows in known.items()}, warnings)


def _resampled(
    table: Table,
    known: dict[str, dict[int, float]],
    start: str | None,
    every: str | None,
    dt: float | None,
    limits: Limits,
) -> Forecasts:
    timeline = table.timeline
    if not timeline or len(timeline.times) < 2:
        raise invalid("every" if every else "start", "it needs a column with the times, and two rows or more")
    steps = [later - earlier for earlier, later in pairwise(timeline.times)]
    with _blaming("start"):
        first = 0.0 if start is None else resampling.elapsed_at(timeline, start)
    with _blaming("every"):
        step = usual_step(steps) if every is None else _in_units_of(timeline, every)
    count = resampling.count_samples(first, resampling.end_of(timeline.times), step)
    refuse(limits.exceeded("forecast_length", count, "every"))
    refuse(limits.exceeded("csv_cells", count * len(known), "every"))
    values, warnings = {}, list(other_step(timeline, step, dt, "the samples"))
    for name, rows in known.items():
        column, times = table.sources[name], [timeline.times[row] for row in rows]
        end = resampling.end_of(times if len(times) > 1 else timeline.times)
        if times[0] > first:
            column.refuse(min(rows) - 1, "is a gap, and no value comes before it; fill it in, or start later")
        if resampling.count_samples(first, end, step) < 1:
            column.refuse(max(rows), "is its last value, and lies before the start")
        values[name] = resampling.means(times, list(rows.values()), end, first, step)
        spans = [later - earlier for earlier, later in pairwise(times)]
        longest = _LONG * usual_step(spans)
        if held := [(row, span) for row, span in zip(rows, spans, strict=False) if span > longest]:
            (row, span), more = held[0], and_more(len(held))
            warnings.append(
                f"{column.at(row)}{more}: its value is held for {spoken(timeline, span)}, until the next"
            )
    return Forecasts(values, warnings)


def _in_units_of(timeline: Timeline, every: str) -> float:
    number, unit = duration(every)
    if timeline.kind == "seconds" or (unit and resampling.is_unix_time(timeline)):
        if unit is None:
            raise ValueError(f"add the unit, as in {number:g}min or {number:g}s")
        return number * unit
    heading = timeline.column.heading
    own = seconds_in(heading.unit) or seconds_in(heading.label.rpartition("_")[2])
    if unit and not own:
        advice = "write it in the heading, as in 'time [h]', or give a plain number"
        raise ValueError(f"the unit of {timeline.column.title} is not known; {advice}")
    return number * unit / own if unit and own else number


def _doubts(table: Table, document: Document) -> Iterator[str]:
    if table.timeline and says_end(table.timeline.column.heading.text):
        title = table.timeline.column.title
        yield f"{title} seems to have each period's end, but a value is taken to begin at its time"
    if unused := [heading.text for heading in table.unused]:
        vocabulary = Vocabulary([name for name in document.parameters if name not in table.columns])
        hint = next(filter(None, map(vocabulary.suggestion, unused)), "")
        yield f"left out, since the problem has no such parameter: {listed(unused)}{hint}"


@contextmanager
def _blaming(argument: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise invalid(argument, str(error)) from None
