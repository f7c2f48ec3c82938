"""Puts the rows of a table on an even grid of samples."""

from itertools import pairwise
from typing import NamedTuple

from momp_engine.limits import Limits, setting
from momp_engine.reading.spreadsheet.numerals import Numbers
from momp_engine.reading.spreadsheet.timeline import JITTER, Timeline, usual_step
from momp_engine.validation.wording import quoted

_UNREMARKABLE = 0.05  # In steps: jitter that is not worth a warning.


class Grid(NamedTuple):
    """`samples` has each row's number on it."""

    step: float
    samples: list[int]
    warnings: list[str]

    def filled(self, values: Numbers) -> Numbers:
        """With a gap for each sample that has no row."""
        given = dict(zip(self.samples, values, strict=True))
        return [given.get(sample) for sample in range(self.samples[-1] + 1)]


def even_grid(timeline: Timeline, width: int, limits: Limits, advice: str | None = None) -> Grid:
    """For a table of `width` columns. With `advice`, no row may be missing."""
    column, steps = timeline.column, [later - earlier for earlier, later in pairwise(timeline.times)]
    usual = usual_step(steps)
    most, limit = min((limits.csv_rows, "csv_rows"), (limits.csv_cells // width, "csv_cells"))
    samples, holes, shaky = [0], [], []

    def after(index: int) -> str:
        distance, others = (spoken(timeline, step) for step in (steps[index - 1], usual))
        return f"comes {distance} after row {column.rows[index - 1]}, and most rows are {others} apart"

    for index, step in enumerate(steps, 1):
        if not samples[-1] + step / usual < most:
            column.refuse(
                index, f"{after(index)}: with the gaps that is beyond the limit (setting {setting(limit)})"
            )
        count = max(round(step / usual), 1)
        if (miss := abs(step / usual - count)) > JITTER or (advice and count > 1):
            cure = advice or "the rows must be evenly spaced, though some may be missing"
            column.refuse(index, f"{after(index)}; {cure}")
        holes += [index] * (count > 1)
        shaky += [index] * (miss > _UNREMARKABLE)
        samples.append(samples[-1] + count)
    missing = samples[-1] + 1 - len(samples)
    notes = [
        (holes, f"{missing} missing row{'s count as gaps' if missing > 1 else ' counts as a gap'} in all"),
        (shaky, "such rows are taken to be on time"),
    ]
    warnings = [
        f"{column.at(rows[0])}: {quoted(column.cells[rows[0]])} {after(rows[0])}; {note}"
        for rows, note in notes
        if rows
    ]
    return Grid(usual, samples, warnings)


def spoken(timeline: Timeline, span: float) -> str:
    if timeline.kind != "seconds":
        return f"{span:.6g}"
    unit, size = next(((u, s) for u, s in (("d", 86_400), ("h", 3600), ("min", 60)) if span >= s), ("s", 1))
    return f"{span / size:.4g} {unit}"
