"""Logs: one JSON object a line, with the id of the request that caused it."""

import json
import logging
import os
import sys
import traceback
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str] = ContextVar("request_id", default="")

_OURS = logging.getLogger("momp")  # Holds the level. Writing through it would add a tenth to every step.
_FOR_TERMINAL = os.isatty(2)


class Log:
    """Takes details as fields, so that no outside text can pass for a line of its own."""

    def __init__(self, name: str) -> None:
        self._name = name

    def info(self, message: str, **fields: object) -> None:
        if _OURS.isEnabledFor(logging.INFO):
            _write("info", self._name, message, fields)

    def warning(self, message: str, **fields: object) -> None:
        if _OURS.isEnabledFor(logging.WARNING):
            _write("warning", self._name, message, fields)

    def exception(self, message: str, **fields: object) -> None:
        _write("error", self._name, message, {**fields, "traceback": traceback.format_exc()})


class _LibraryHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _write(record.levelname.lower(), record.name, self.format(record), {})


def configure(level: str) -> None:
    logging.basicConfig(level=logging.WARNING, format="%(message)s", handlers=[_LibraryHandler()], force=True)
    logging.captureWarnings(True)
    _OURS.setLevel(level.upper())


def _write(level: str, logger: str, message: str, fields: dict[str, object]) -> None:
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    if request_id.get():
        fields["request_id"] = request_id.get()
    if _FOR_TERMINAL:
        details = (f"{name}={json.dumps(value)}" for name, value in fields.items())
        line = " ".join([time[11:19], level, message, *details])
    else:
        head = {"time": time, "level": level, "logger": logger, "pid": os.getpid(), "message": message}
        line = json.dumps(head | fields)
    with suppress(OSError):  # A full disk or a closed pipe must not cost a plant its input.
        sys.stderr.write(line + "\n")
