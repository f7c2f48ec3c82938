"""Spans of time as people type them: `15min`, `0.5 s`, `1h`."""

import re

from momp_engine.reading.columns import UNITS

_NAMES = {
    **dict.fromkeys(("msec", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("m", "mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("day", "days"), "d"),
}
_parts = re.compile(r" *([0-9]{1,12}(?:\.[0-9]*)?|\.[0-9]+)(e-?[0-9])? *([a-z]*) *").fullmatch


def seconds_in(unit: str) -> float | None:
    return UNITS.get(_NAMES.get(unit.lower(), unit.lower()))


def duration(text: str) -> tuple[float, float | None]:
    """The number, and the seconds in its unit if it has one. Raises `ValueError`."""
    parts = _parts(text.lower())
    if not (parts and float(parts[1]) and (not parts[3] or seconds_in(parts[3]))):
        raise ValueError("expected a time above zero, such as 15min, 30s or 1h")
    return float(parts[1] + (parts[2] or "")), seconds_in(parts[3])
