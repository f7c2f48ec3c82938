"""Finds the time column by its content, and checks the order of the rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import fmean
from typing import Literal

from momp_engine.reading.spreadsheet import dates
from momp_engine.reading.spreadsheet.clock_changes import clock_changes
from momp_engine.reading.spreadsheet.numerals import Numerals
from momp_engine.reading.spreadsheet.sheet import Column
from momp_engine.validation.wording import quoted

JITTER = 0.25  # In steps: how far from its place on the grid a logger may stamp a row.
_MOST = 0.75  # The share of steps that must agree, before plain numbers are taken for times.
_SAMPLE_CELLS = 20

_says_time = re.compile(
    r"t|(?i:(elapsed|sim[a-z]*|unix)?[ _]?(time|zeit|temps|tiempo|tempo|date|datum)"
    r"([ _]?(stamp|time|s|min|h))?|elapsed|epoch|seconds|minutes|hours)"
).fullmatch
_says_count = re.compile(r"(?i)|k|i|n|no\.?|nr\.?|id|index|row|step|sample|unnamed: 0").fullmatch
says_end = re.compile(r"(?i)(?<![a-z])(end|ends|ending|ende|until|bis)(?![a-z])").search

Kind = Literal["seconds", "number", "count"]


@dataclass(frozen=True)
class Timeline:
    """Rising times, from 0. They are `seconds` of a clock, a `number` in any unit, or a `count` of rows.

    `column` is in the same order, which is the reverse of the file's if that has the `newest_first`.
    """

    column: Column
    kind: Kind
    times: list[float]
    start: float  # The first time, as the file has it.
    newest_first: bool
    places: tuple[int, ...]  # Of the file's columns that it was read from.
    warnings: list[str]
    clock: dates.Clock | None  # For `seconds`.


def find_timeline(columns: Sequence[Column], known: Sequence[Numerals], delimiter: str) -> Timeline | None:
    """Among `columns`, which have no other use. The `known` ones tell the decimal mark."""
    if sources := _dated(columns):
        cells = [" ".join(parts) for parts in zip(*(source.cells for source in sources), strict=True)]
        column = sources[-1]._replace(cells=cells)
        seconds, clock, warnings = dates.moments(column)
        return _ordered(column, "seconds", seconds, [source.place for source in sources], warnings, clock)
    # A count of rows goes on evenly where a row is missing, so any other time is better.
    for column in sorted(columns, key=lambda c: (not _says_time(c.heading.label), _counts(c))):
        if is_numeric_time(column):
            numerals = Numerals(column)
            values, warnings = numerals.settled(known, delimiter)
            if None in values:
                column.refuse(values.index(None), "is not a time; every row needs one")
            times = [value for value in values if value is not None]
            return _ordered(column, "count" if _counts(column) else "number", times, [column.place], warnings)
    return None


def _counts(column: Column) -> bool:
    return bool(_says_count(column.heading.label))


def _dated(columns: Sequence[Column]) -> list[Column]:
    """One column with the time, or one with the date and one with the clock."""
    columns = sorted(columns, key=lambda column: bool(says_end(column.heading.text)))
    days = [column for column in columns if dates.has_dates(column)]
    clocks = [column for column in columns if dates.has_clocks(column)]
    whole = [column for column in days if column in clocks]
    # One that never changes may be the day of the export.
    varying = [column for column in whole + days + clocks if len(set(column.cells)) > 1]
    if varying and varying[0] in whole:
        return varying[:1]
    halves = [c for c in days if c not in whole][:1] + [c for c in clocks if c not in whole][:1]
    return halves if any(column in varying for column in halves) else []


def is_numeric_time(column: Column, strictly: bool = False) -> bool:
    """Numbers that run one way, and evenly unless the heading says that they are times."""
    if len(Numerals(column._replace(cells=column.cells[:_SAMPLE_CELLS])).faults) > _SAMPLE_CELLS / 2:
        return False
    values = [value for value in Numerals(column).likely if value is not None]
    steps = [later - earlier for earlier, later in pairwise(values)]
    if len(values) < max(2, _MOST * len(column.cells)):
        return False
    said = bool(_says_time(column.heading.label))
    if sum(step < 0 for step in steps) > len(steps) / 2 and (said or _counts(column) or column.place == 1):
        steps = [-step for step in steps]
    if (said or column.heading.label in ("k", "step", "sample")) and not strictly:
        return sum(step > 0 for step in steps) > len(steps) / 2
    usual = usual_step(steps)
    even = sum(abs(step - usual) <= 0.01 * usual for step in steps)
    return usual > 0 and even >= max(_MOST * len(steps), 1 if _counts(column) else 2)


def usual_step(steps: Sequence[float]) -> float:
    """The mean of the steps that have no row missing in them; 0 if none leads forward."""
    forward = sorted(step for step in steps if step > 0)
    short = forward[len(forward) // 4] if forward else 0
    return fmean([step for step in forward if short / 1.5 < step < 1.5 * short] or [0])


def _ordered(
    column: Column,
    kind: Kind,
    times: list[float],
    places: list[int],
    warnings: list[str],
    clock: dates.Clock | None = None,
) -> Timeline:
    newest_first = 2 * sum(later < earlier for earlier, later in pairwise(times)) > len(times) - 1
    if newest_first:
        column, times = column._replace(cells=column.cells[::-1], rows=column.rows[::-1]), times[::-1]
        clock = clock and clock._replace(walls=clock.walls[::-1])
        if kind != "seconds" and not _says_time(column.heading.label):
            warnings = [*warnings, f"{column.title} counts down, so the newest row is taken to be the first"]
    if clock and clock.is_local:
        step = usual_step([later - earlier for earlier, later in pairwise(times)])
        changes = dict(clock_changes(times, step, min(JITTER * step, 900)))
        shifts = accumulate(changes.get(index, 0) for index in range(len(times)))
        times = [time - shift for time, shift in zip(times, shifts, strict=True)]
        warnings = [*warnings, *_told(column, changes)]
    for index, (earlier, later) in enumerate(pairwise(times), 1):
        if later <= earlier:
            other = f"{quoted(column.cells[index - 1])} in row {column.rows[index - 1]}"
            same = f"is the same time as {other}; remove one, or save the times more exactly"
            column.refuse(
                index, same if later == earlier else f"is earlier than {other}; sort the rows by time"
            )
    elapsed = [time - times[0] for time in times]
    return Timeline(column, kind, elapsed, times[0], newest_first, tuple(places), warnings, clock)


def _told(column: Column, changes: dict[int, float]) -> Iterator[str]:
    """A repeated hour has one explanation. A skipped one could also be an hour with no rows."""
    for index, shift in changes.items():
        if shift > 0:
            yield (
                f"{column.at(index)}: the hour before {quoted(column.cells[index])} is taken to be skipped "
                "by summer time, and not missing; times with a UTC offset leave no doubt"
            )
