"""Data in the files and texts of options: JSON, YAML, and CSV for `--parameters`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from momp.cli import terminal
from momp_engine.document import Document
from momp_engine.errors import Fault, InvalidInput, invalid
from momp_engine.limits import Limits
from momp_engine.reading import Format, data
from momp_engine.reading.forecasts import read_forecasts


class ParameterFile(NamedTuple):
    path: Path | None = None
    start: str | None = None
    every: str | None = None

    def values(self, document: Document, limits: Limits) -> dict[str, Any]:
        if self.path and _is_table(self.path):
            return self._forecasts(self.path, document, limits)
        if self.start is not None or self.every is not None:
            raise invalid(
                "--start" if self.every is None else "--every", "it needs --parameters with a CSV file"
            )
        return _by_name(self.path, limits) if self.path else {}

    def _forecasts(self, file: Path, document: Document, limits: Limits) -> dict[str, Any]:
        try:
            values, warnings = read_forecasts(file, document, self.start, self.every, limits)
        except InvalidInput as error:
            raise InvalidInput(map(_as_typed, error.faults)) from None
        for warning in warnings:
            terminal.remark("warning", warning)
        return values


def read_file(file: Path, option: str, limits: Limits) -> Any:
    with _naming(option):
        return data.read_file(file, limits)


def read_text(raw: bytes, form: Format, option: str, limits: Limits | None = None) -> Any:
    with _naming(option):
        return data.read_data(raw, form, limits or Limits())


@contextmanager
def _naming(option: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(Fault(option, str(fault)) for fault in error.faults) from None


def _is_table(file: Path) -> bool:
    """Spreadsheets save some forms of CSV as .txt, which may be YAML too. The reader names a workbook."""
    if file.suffix.lower() == ".txt":
        with suppress(InvalidInput):
            return not isinstance(read_file(file, "", Limits()), dict)
    return file.suffix.lower() in (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods")


def _by_name(file: Path, limits: Limits) -> dict[str, Any]:
    if not isinstance(values := read_file(file, "--parameters", limits), dict):
        example = '{"price": [0.3, 0.4]}'
        raise invalid(
            "--parameters", f"expected JSON or YAML with values by name, as in {example}, or a .csv file"
        )
    return values


def _as_typed(fault: Fault) -> Fault:
    argument = fault.path.rpartition(", ")[2]
    path = f"--{argument}" if argument in ("start", "every") else f"--parameters {fault.path}"
    return Fault(path, fault.message.replace("with 'every'", "with --every"))
