"""Forecasts from a CSV file with times, which is read again whenever it changes."""

from pathlib import Path

from momp_engine.document import Document
from momp_engine.limits import Limits
from momp_engine.reading.forecasts import Forecasts, read_forecasts


class ForecastFile:
    def __init__(self, path: Path, document: Document, every: float) -> None:
        """Raises what `news` does."""
        self._path, self._document, self._every = path, document, f"{every:f}s"
        self._limits = Limits.from_environment()
        self._version: tuple[int, int] | None = None
        self.names = self._read().parameters.keys()

    def news(self) -> Forecasts:
        """From now on, if it has changed. Raises `InvalidInput` or `OSError` while it is unusable."""
        status = self._path.stat()
        if (version := (status.st_mtime_ns, status.st_size)) == self._version:
            return Forecasts({}, [])
        forecasts = self._read()
        self._version = version
        return forecasts

    def _read(self) -> Forecasts:
        return read_forecasts(self._path, self._document, "now", self._every, self._limits)
