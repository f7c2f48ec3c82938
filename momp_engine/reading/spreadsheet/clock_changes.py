"""Takes the jumps of daylight saving out of wall-clock times, whose zone the file does not tell."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from momp_engine.reading.spreadsheet.dates import DAY

# One zone for each rule of when the clocks change.
_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("Australia/Sydney", "Pacific/Auckland", "Asia/Jerusalem", "Africa/Cairo"),
)
_HOUR = 3600


def clock_changes(seconds: list[float], step: float, slack: float) -> Iterator[tuple[int, float]]:
    """Each row before which the clocks were set forward or back, and by how many seconds."""
    last = -float(DAY)
    for index in range(1, len(seconds)):
        before, after = seconds[index - 1 : index + 1]
        if after - before > 0 and abs(after - before - step) <= slack:
            continue
        shift = _HOUR if after - before > step else -_HOUR
        explains = abs(after - before - shift - step) <= slack or -_HOUR < after - before <= 0
        if explains and after - last > DAY and _happened(before, after, shift):
            last = after
            yield index, shift


def _happened(before: float, after: float, shift: float) -> bool:
    from dateutil.tz import gettz

    if not 2 * DAY < min(before, after) <= max(before, after) < DAY * (datetime.max.toordinal() - 1):
        return False
    start, end = (datetime.min + timedelta(seconds=second - DAY) for second in (before, after))
    for zone in map(gettz, _ZONES):
        old, new = start.replace(tzinfo=zone).utcoffset(), end.replace(tzinfo=zone, fold=1).utcoffset()
        if old is not None and new is not None and (new - old).total_seconds() == shift:
            return True
    return False
