"""What records and forecasts share: a CSV file's bytes, and whether its rows suit the model's `dt`."""

import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import Limits
from momp_engine.reading.data import file_bytes
from momp_engine.reading.spreadsheet import Timeline, spoken
from momp_engine.validation.wording import printable

Values = TypeVar("Values")
CsvFile = str | os.PathLike[str] | bytes  # A path, or the content.

SAME_STEP = 0.01
UNITS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}  # Those that `dt` may be in.


def from_file(
    file: CsvFile, limits: Limits, read: Callable[[bytes], tuple[Values, list[str]]]
) -> tuple[Values, list[str]]:
    """What `read` makes of it, with the file's name in each fault and warning."""
    if isinstance(file, bytes):
        return read(file)
    name = printable(os.fspath(file), 300)
    try:
        values, warnings = read(file_bytes(Path(file), limits))
    except InvalidInput as error:
        faults = (Fault(f"{name}, {f.path}" if f.path else name, f.message) for f in error.faults)
        raise InvalidInput(faults) from None
    return values, [f"{name}: {warning}" for warning in warnings]


def unit_of(dt: float, seconds: float) -> str | None:
    """The unit in which `dt` is that long."""
    return next((u for u, size in UNITS.items() if math.isclose(seconds, dt * size, rel_tol=SAME_STEP)), None)


def other_step(timeline: Timeline, step: float, dt: float | None, what: str = "the rows") -> Iterator[str]:
    if dt and timeline.kind != "count":
        unit = unit_of(dt, step)
        if not (unit if timeline.kind == "seconds" else unit == "s"):
            yield (
                f"{what} are {spoken(timeline, step)} apart in {timeline.column.title}, but the model's "
                f"dt is {dt:.6g}; each is taken as one sample of dt"
            )
