"""From a CSV file's bytes to named columns of numbers."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import DEFAULT_LIMITS, Limits
from momp_engine.reading.spreadsheet.headings import Heading, Names
from momp_engine.reading.spreadsheet.numerals import Numbers, Numerals
from momp_engine.reading.spreadsheet.sheet import Column, and_more, read_sheet
from momp_engine.reading.spreadsheet.timeline import Timeline, find_timeline, is_numeric_time
from momp_engine.validation.wording import listed, quoted, refuse

_MOST_FAULTS = 3  # For one column. What is wrong with one cell is often wrong with all.


@dataclass(frozen=True)
class Table:
    """Columns by name, with the oldest row first and None for a gap. The caller warns of `unused`."""

    columns: dict[str, Numbers]
    sources: dict[str, Column]  # In the order of `columns`.
    timeline: Timeline | None
    unused: list[Heading]
    warnings: list[str]


def read_table(
    raw: bytes, wanted: Collection[str], others: Collection[str] = (), limits: Limits = DEFAULT_LIMITS
) -> Table:
    """The columns that have `wanted` names, or `InvalidInput`.

    `others` name something else, or a group of columns like `states.x`. They are never taken for the time.
    """
    refuse(limits.exceeded("body_bytes", len(raw)))
    names = Names(wanted, others)
    sheet = read_sheet(raw, names, limits)
    named = {name: Numerals(column) for name, column in _named(sheet.columns, names).items()}
    known = list(named.values())
    taken = {numerals.column.place for numerals in known}
    spare = [column for column in sheet.columns if column.place not in taken]
    refuse(chain.from_iterable(islice(numerals.faults, _MOST_FAULTS) for numerals in known))
    unknown = [column for column in spare if column.heading.label.partition(".")[0] not in others]
    timeline = find_timeline(unknown, known, sheet.delimiter)
    columns, sources, warnings = {}, {}, list(sheet.warnings)
    order = slice(None, None, -1 if timeline and timeline.newest_first else 1)
    for name, numerals in named.items():
        values, doubts = numerals.settled(known, sheet.delimiter)
        column = numerals.column
        columns[name] = values[order]
        sources[name] = column._replace(cells=column.cells[order], rows=column.rows[order])
        warnings += doubts
    if timeline:
        warnings += timeline.warnings
    elif sheet.blank:
        empty = f"row {sheet.blank[0]}{and_more(len(sheet.blank))} is empty, and is skipped"
        warnings.append(f"{empty}; if it is a sample, write NA in it or add a time column")
    unused = [
        column.heading._replace(text=column.heading.text or f"column {column.place}")
        for column in spare
        if not (timeline and column.place in timeline.places)
    ]
    return Table(columns, sources, timeline, unused, warnings)


def _named(columns: list[Column], names: Names) -> dict[str, Column]:
    claims: dict[str, list[Column]] = {}
    for column, name in _claims(columns, names):
        claims.setdefault(name, []).append(column)
    named = {}
    for name, rivals in claims.items():
        first, *more = [column for column in rivals if column.heading.label == name] or rivals
        if more:
            both = f"{listed([first.heading.text, more[0].heading.text])} both stand for {quoted(name)}"
            raise InvalidInput([Fault(f"columns {first.place} and {more[0].place}", f"{both}; rename one")])
        named[name] = first
    return named


def _claims(columns: list[Column], names: Names) -> Iterator[tuple[Column, str]]:
    for column in columns:
        meant = names.meant(column.heading)
        if len(meant) > 1:
            cause = f"it could be any of {listed(meant)}; spell it as the problem does"
            raise InvalidInput([Fault(column.title, cause)])
        is_time = column.heading.label == "t" and meant == ["T"] and is_numeric_time(column, strictly=True)
        if meant and not is_time:
            yield column, meant[0]
