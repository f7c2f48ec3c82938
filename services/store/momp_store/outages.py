"""Why the database fails: one of a few causes for clients and metrics, and the driver's words for the log."""

import logging
import time
from collections.abc import Callable
from typing import Literal, TypeVar

from momp_store.errors import Unavailable

T = TypeVar("T")
Cause = Literal["unreachable", "slow", "full", "read_only", "denied", "disk"]

_MEANINGS: dict[Cause, str] = {
    "unreachable": "the database does not answer",
    "slow": "the database does not answer in time",
    "full": "the database's disk is full",
    "read_only": "the database is read-only",
    "denied": "the database denies access",
    "disk": "the database cannot read or write its files",
}
_LOG_EVERY = 10.0  # Seconds. In an outage every request fails alike.

_logged: dict[Cause, float] = {}


class DatabaseUnavailable(Unavailable):
    """Its message is for anyone. `words`, the driver's, may name hosts and files, and are for the log."""

    def __init__(self, cause: Cause, words: str) -> None:
        super().__init__(_MEANINGS[cause])
        self.cause = cause
        self.words = " ".join(words.split())

    def log(self) -> None:
        now = time.monotonic()
        if self.cause not in _logged or now > _logged[self.cause] + _LOG_EVERY:
            _logged[self.cause] = now
            logging.getLogger(__name__).error("%s: %s", self, self.words)


def persist(attempt: Callable[[], T], seconds: float) -> T:
    """Repeat `attempt` through an outage of the database that lasts up to `seconds`."""
    end = time.monotonic() + seconds
    while True:
        try:
            return attempt()
        except DatabaseUnavailable as outage:
            if time.monotonic() > end:
                raise
            outage.log()
            time.sleep(0.2)
