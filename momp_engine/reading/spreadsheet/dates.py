"""From dates and clock times to seconds. The machine's own time zone plays no part."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from momp_engine.reading.spreadsheet.sheet import Column
from momp_engine.validation.wording import quoted

DAY = 86_400
_SAMPLE_CELLS, _LONGEST = 20, 100
_ADVICE = "write it like 2024-01-31 13:45:00"
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}  # Of year, month, day.

_numeric_date = re.compile(r"(\d{4}|\d\d?)([-/]|\. ?)(\d\d?)\2(\d{4}|\d\d?)\.?").fullmatch
_worded_date = re.compile(
    r"(?=.*\d.*\d{2})(.*[\W\d])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*", re.I
)
_compact = re.compile(
    r"((?:19|20)\d\d)(0\d|1[012])([0-3]\d)(?:[T _]?(\d{4}(?:\d\d)?(?:Z|[-+]\d{4})?))?"
).fullmatch
_find_clock = re.compile(r"(?<![\d:])\d{1,4}:\d\d").search
_plain_clock = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?").fullmatch
# Beside BST, GMT is a wall clock's.
_names_utc = re.compile(r"(?i)(?<![a-z])(?:UTC|GMT)(?![a-z]|\W*BST)(?: ?([-+−]) ?(\d\d?):?(\d\d)?)?").search
# dateutil reads GMT+2 as POSIX does, with the sign turned. A bare GMT is a wall clock's, beside BST.
_misleading = re.compile(r"GMT|UTC(?=[-+])|Uhr")


class Clock(NamedTuple):
    """How a column tells the time. `walls` are its seconds as the wall clock showed them."""

    walls: list[float]
    order: str | None  # That of its dates, if it has any.
    zoned: bool
    swaps: tuple[float, ...] = ()  # How much later they all are in each other order that fits as well.

    @property
    def is_local(self) -> bool:
        """Whether it may have been reset without telling."""
        return self.order is not None and not self.zoned


class Moments(NamedTuple):
    """Seconds on one scale, which counts ordinal days where there are dates."""

    seconds: list[float]
    clock: Clock
    warnings: list[str]


def has_dates(column: Column) -> bool:
    return _mostly(column, lambda day, _: bool(_numeric_date(day) or _worded_date.fullmatch(day)))


def has_clocks(column: Column) -> bool:
    """Also where the date before it is one that cannot be read: that must not pass for a remark."""
    return _mostly(column, lambda day, clock: bool(clock and (not day or re.search(r"\d", day))))


def _mostly(column: Column, test: Callable[[str, str], bool]) -> bool:
    sample = [cell for cell in column.cells[:_SAMPLE_CELLS] if cell]
    return 2 * sum(test(*_split(cell)) for cell in sample) > len(sample)


def _split(cell: str) -> tuple[str, str]:
    """The date and the clock time. Of a period like `00:00 - 00:15`, those of its start."""
    text = cell[:_LONGEST]
    if parts := _compact(text):
        return "-".join(parts.group(1, 2, 3)), parts[4] or ""
    if not (clock := _find_clock(text)):
        return text, ""
    return text[: clock.start()].rstrip(" T,_-"), text[clock.start() :].partition(" - ")[0]


def moments(column: Column) -> Moments:
    days, clocks = zip(*map(_split, column.cells), strict=True)
    walls, offsets = zip(*_clocks(column, clocks), strict=True)
    if (stated := _zone_in(column.heading.text)) is not None:
        offsets = tuple(stated if offset is None else offset for offset in offsets)
    seconds = [wall - (offset or 0) for wall, offset in zip(walls, offsets, strict=True)]
    zoned = any(offset is not None for offset in offsets)
    if not any(days):
        if "" in clocks:
            column.refuse(clocks.index(""), f"is not a time; {_ADVICE}")
        return Moments(_past_midnight(seconds), Clock(list(walls), None, zoned), [])
    readings = {
        order: [DAY * day + second for day, second in zip(ordinals, seconds, strict=True)]
        for order, ordinals in _calendars(column, days).items()
    }
    # Read in the wrong order, the days of a log lie months apart.
    order = min(readings, key=lambda order: sum(map(abs, _steps(readings[order]))))
    steps = _steps(readings[order])
    plain = all(abs(step) < DAY for step in steps) or all(_steps(each) == steps for each in readings.values())
    doubt = f"{column.at(0)}: {quoted(column.cells[0])} could be {' or '.join(readings)}; it is read {order}"
    shown = [second + (offset or 0) for second, offset in zip(readings[order], offsets, strict=True)]
    swaps = {each[0] - readings[order][0] for each in readings.values() if _steps(each) == steps} - {0}
    return Moments(readings[order], Clock(shown, order, zoned, tuple(swaps)), [] if plain else [doubt])


def moment(text: str, order: str | None) -> tuple[float, float | None]:
    """A wall clock's time, and its UTC offset. A date in doubt has this `order`. Raises `ValueError`."""
    day, clock = _split(text)
    ordinals = dict(_ordinals(day))
    with suppress(ValueError, ArithmeticError):
        second, offset = _clock(clock)
        if clock and not day:
            return second, offset
        (ordinal,) = {ordinals[order]} if order in ordinals else set(ordinals.values())
        return DAY * ordinal + second, offset
    raise ValueError(f"{quoted(text)} is not a time; {_ADVICE}")


def _zone_in(heading: str) -> float | None:
    if not (zone := _names_utc(heading)):
        return None
    return (-1 if zone[1] in ("-", "−") else 1) * (3600.0 * int(zone[2] or 0) + 60 * int(zone[3] or 0))


def _steps(seconds: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(seconds)]


def _past_midnight(seconds: list[float]) -> list[float]:
    turns = accumulate((round(-step / DAY) for step in _steps(seconds)), initial=0)
    is_plain = max(seconds) > DAY or min(_steps(seconds), default=0) > 0
    return seconds if is_plain else [second + DAY * turn for second, turn in zip(seconds, turns, strict=True)]


def _clocks(column: Column, clocks: Sequence[str]) -> Iterator[tuple[float, float | None]]:
    read, zones = cache(_clock), set()
    for index, clock in enumerate(clocks):
        try:
            second, offset = read(clock)
        except (ValueError, ArithmeticError):
            column.refuse(index, f"is not a time; {_ADVICE}")
        zoned = offset is not None
        zones |= {zoned} if clock else set()
        if len(zones) > 1:
            column.refuse(index, f"has {'a' if zoned else 'no'} UTC offset, unlike the rows above it")
        yield second, offset


def _clock(text: str) -> tuple[float, float | None]:
    """Seconds after midnight, and those of its UTC offset."""
    if plain := _plain_clock(text or "0:00"):  # This also takes 24:00, and durations.
        return 3600 * int(plain[1]) + 60 * int(plain[2]) + float((plain[3] or "0").replace(",", ".")), None
    try:
        clock = time.fromisoformat(text)
    except ValueError:
        clock = _parse(_misleading.sub("", text), datetime.min).timetz()
    offset = clock.utcoffset()
    second = 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6
    return second, None if offset is None else offset.total_seconds()


def _calendars(column: Column, days: Sequence[str]) -> dict[str, list[int]]:
    """The days' numbers, under each order that gives every row a date."""
    known = {day: dict(_ordinals(day)) for day in set(days)}
    orders = list(_ORDERS)
    for index, day in enumerate(days):
        if not known[day]:
            column.refuse(index, f"is not a date; {_ADVICE}")
        if not (left := [order for order in orders if order in known[day]]):
            column.refuse(index, f"is not {' or '.join(orders)}, as the rows above it are; {_ADVICE}")
        orders = left
    return {order: [known[day][order] for day in days] for order in orders}


def _ordinals(day: str) -> Iterator[tuple[str, int]]:
    if not (parts := _numeric_date(day)):
        with suppress(ValueError, ArithmeticError):
            # dateutil fills in what a date lacks, so a whole date is one that two defaults agree on.
            first, second = (_parse(day, datetime(year, 1, year - 1999)) for year in (2000, 2004))
            if _worded_date.fullmatch(day) and first == second:
                yield from dict.fromkeys(_ORDERS, first.toordinal()).items()
        return
    fields = parts.group(1, 3, 4)
    for order, places in _ORDERS.items():
        year, month, number = (fields[place] for place in places)
        unusual = parts[2][0] == "." and order != "day first" and len(fields[0]) < 4
        if len(year) > 1 and not unusual:
            with suppress(ValueError):
                yield order, date(int(year) + 2000 * (len(year) == 2), int(month), int(number)).toordinal()


def _parse(text: str, default: datetime) -> datetime:
    from dateutil.parser import parse

    # A zone's name has no one meaning, so it is dropped, and the time counts as a wall clock's.
    return parse(text, default=default, tzinfos=lambda _, offset: offset)
