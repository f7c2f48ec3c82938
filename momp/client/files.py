"""CSV files in place of numbers. They are read here, by the reader that the server has too."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from momp.client.errors import InvalidRequest
from momp.client.records import Problem
from momp_engine.errors import InvalidInput
from momp_engine.limits import Limits

File = str | os.PathLike[str]

_FORECASTS = ("parameters", "plant_parameters")


def forecasts_in(
    file: File, problem: Problem, start: object = None, every: object = None
) -> dict[str, list[float]]:
    from momp_engine.document import Document
    from momp_engine.reading.forecasts import read_forecasts

    first, step = (None if value is None else _as_text(value) for value in (start, every))
    with _as_a_refusal():
        read = read_forecasts(
            file, Document.model_validate(problem.document), first, step, Limits.from_environment()
        )
    for warning in read.warnings:
        warnings.warn(warning, stacklevel=3)
    return read.parameters


def record_in(file: File, problem: Problem, fitted: list[str]) -> tuple[object, list[str]]:
    from momp_engine.document import Document
    from momp_engine.reading.record import read_record

    with _as_a_refusal():
        return read_record(file, Document.model_validate(problem.document), fitted, Limits.from_environment())


def with_forecasts(fields: Mapping[str, Any], problem: Callable[[], Problem]) -> dict[str, Any]:
    """A request's fields, with each path in the place of parameters replaced by what its file holds."""
    files = {name: fields[name] for name in _FORECASTS if isinstance(fields.get(name), str | os.PathLike)}
    return {**fields, **{name: forecasts_in(Path(file), problem()) for name, file in files.items()}}


def _as_text(value: Any) -> str:
    """A `datetime` and a `timedelta` too."""
    return f"{value.total_seconds()}s" if hasattr(value, "total_seconds") else str(value)


@contextmanager
def _as_a_refusal() -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        body = {"detail": str(error.faults[0]), "errors": list(map(asdict, error.faults))}
        raise InvalidRequest(422, body) from None
