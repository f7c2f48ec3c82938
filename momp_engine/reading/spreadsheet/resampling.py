"""From rows at any times to even samples. A row's value holds until the next row, as a price does."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from itertools import pairwise

from momp_engine.reading.spreadsheet import dates
from momp_engine.reading.spreadsheet.timeline import Timeline, usual_step
from momp_engine.validation.wording import quoted

_ROUND_OFF = 1e-6  # Of a sample.
_UNIX_EPOCH = date(1970, 1, 1).toordinal() * dates.DAY


def end_of(times: Sequence[float]) -> float:
    """The last row lasts as long as most do."""
    return times[-1] + usual_step([later - earlier for earlier, later in pairwise(times)])


def count_samples(start: float, end: float, every: float) -> int:
    return math.ceil((end - start) / every - _ROUND_OFF)


def means(
    times: Sequence[float], values: Sequence[float], end: float, start: float, every: float
) -> list[float]:
    """The mean over each sample from `start` to `end`. So an energy or a bill stays what it was."""
    edges, slack, samples = [*times, end], _ROUND_OFF * every, []
    for sample in range(count_samples(start, end, every)):
        begin, finish = start + sample * every, min(start + (sample + 1) * every, end)
        rows = range(max(bisect_right(times, begin + slack) - 1, 0), bisect_left(times, finish - slack))
        spans = [min(edges[row + 1], finish) - max(edges[row], begin) for row in rows]
        first = values[rows.start]  # Counted from it, equal values have exactly their own mean.
        rise = math.fsum((values[row] - first) * span for row, span in zip(rows, spans, strict=True))
        samples.append(first + rise / (finish - begin))
    return samples


def elapsed_at(timeline: Timeline, text: str) -> float:
    """How long after the first row this time is. Raises `ValueError` if it is not one within the rows."""
    end, cells, clock, text = end_of(timeline.times), timeline.column.cells, timeline.clock, text.strip()
    meanings = (
        _on_clock(timeline, clock, text, end) if clock else [_as_number(timeline, text) - timeline.start]
    )
    found = {max(each, 0) for each in meanings if -1e-9 * end <= each < end}
    if not found:
        raise ValueError(
            f"{quoted(text)} is not within the rows, from {quoted(cells[0])} to {quoted(cells[-1])}"
        )
    if len(found) > 1:
        advice = "add its date, or its UTC offset where the clocks go back; the rows must have them too"
        raise ValueError(f"{quoted(text)} comes more than once in the rows; {advice}")
    return found.pop()


def _as_number(timeline: Timeline, text: str) -> float:
    with suppress(ValueError):
        return float(text)
    if not is_unix_time(timeline):
        raise ValueError(f"expected a number, as in {timeline.column.title}")
    wall, offset = dates.moment(_now(UTC) if text == "now" else text, "year first")
    if offset is None:
        raise ValueError(f"add the UTC offset, since {timeline.column.title} counts seconds of UTC")
    return wall - offset - _UNIX_EPOCH


def _on_clock(timeline: Timeline, clock: dates.Clock, text: str, end: float) -> Iterator[float]:
    """Where day and month of the rows could be swapped, the one reading that has this time counts."""
    wall, offset = dates.moment(_now(UTC if clock.zoned else None) if text == "now" else text, clock.order)
    if offset is not None and not clock.zoned:
        raise ValueError(
            f"it has a UTC offset, and {timeline.column.title} has none; write it as the rows do"
        )
    has_date = clock.order is not None and wall >= 2 * dates.DAY
    is_duration = clock.order is None and max(clock.walls) > dates.DAY
    for swap in (0, *clock.swaps):
        if offset is not None and has_date:
            yield wall - swap - offset - timeline.start
            continue
        # It is looked for in each row, since the clocks may have changed before it.
        for at, (begin, finish) in zip(clock.walls, pairwise([*timeline.times, end]), strict=True):
            late = wall - swap - at if has_date or is_duration else (wall - at) % dates.DAY
            if 0 <= late < finish - begin:
                yield begin + late


def is_unix_time(timeline: Timeline) -> bool:
    return timeline.kind == "number" and 1e9 < timeline.start < 1e10


def _now(zone: tzinfo | None) -> str:
    return datetime.now(zone).isoformat()
