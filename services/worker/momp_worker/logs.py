"""Logs: one JSON object a line, with the id of the request that caused it."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str] = ContextVar("request_id", default="")


class Log:
    """A logger that takes its details as fields, so that no outside text can pass for a line of its own."""

    def __init__(self, name: str) -> None:
        self._logger = logging.getLogger(name)

    def info(self, message: str, **fields: object) -> None:
        self._logger.info(message, extra={"fields": fields})

    def warning(self, message: str, **fields: object) -> None:
        self._logger.warning(message, extra={"fields": fields})

    def exception(self, message: str, **fields: object) -> None:
        self._logger.exception(message, extra={"fields": fields})


class _Formatter(logging.Formatter):
    def __init__(self, for_terminal: bool) -> None:
        super().__init__()
        self._for_terminal = for_terminal

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = dict(getattr(record, "fields", {}))
        if request_id.get():
            fields["request_id"] = request_id.get()
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._for_terminal:
            details = (f"{name}={json.dumps(value)}" for name, value in fields.items())
            return " ".join([time[11:19], record.levelname, record.getMessage(), *details])
        head = {"time": time, "level": record.levelname.lower(), "logger": record.name, "pid": record.process}
        return json.dumps({**head, "message": record.getMessage(), **fields})


def configure(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(sys.stderr.isatty()))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("momp_api", "momp_worker"):
        logging.getLogger(name).setLevel(level.upper())
