"""From the arguments of `momp fit` to its request, and from its answer to a document's file."""

from pathlib import Path
from typing import Any, NamedTuple

from momp.cli import gallery, terminal
from momp.cli.targets import require_target
from momp_engine.document import Document
from momp_engine.document.fit_checking import check_fit_options
from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import Limits
from momp_engine.reading.record import read_record
from momp_engine.requests import FitOptions
from momp_engine.validation.values import composed


class Fitting(NamedTuple):
    """Without `data` the fit is one of a session's steps. The warnings are those of reading the file."""

    parameters: list[str]
    data: dict[str, list[float | None]] | None
    warnings: list[str]


def require_sources(file: str | None, data: Path | None, session: str | None, url: str | None) -> None:
    if not (session or (file and data)):
        raise InvalidInput([Fault("", "name a problem and a CSV file, or a session by --session and --url")])
    if session is not None and file:
        raise InvalidInput(
            [Fault("--session", "it has its own problem and data, so leave out FILE and DATA")]
        )
    if session and not url:
        raise InvalidInput([Fault("--session", "sessions are on a server; name it with --url")])


def request(document: Document, limits: Limits, estimate: list[str], file: Path | None) -> Fitting:
    names = [composed(name.strip()) for text in estimate for name in text.split(",") if name.strip()]
    if file is None:
        return Fitting(names, None, [])
    data, warnings = read_record(file, document, names, limits)
    for warning in warnings:  # Now, since a column that was left out may explain a fault below.
        terminal.remark("warning", warning)
    try:
        check_fit_options(document, FitOptions.model_construct(parameters=names, data=data), limits)
    except InvalidInput as error:
        raise InvalidInput(
            Fault("--estimate" if fault.path.startswith("parameters") else str(file), fault.message)
            for fault in error.faults
        ) from None
    return Fitting(names, data, warnings)


def require_writable(file: Path) -> None:
    require_target(file, "--write", (".json", ".yaml", ".yml"))


def write(file: Path, document: dict[str, Any]) -> None:
    file.write_bytes(gallery.document_text(document, as_yaml=file.suffix.lower() != ".json").encode())
