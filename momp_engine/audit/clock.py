"""The time that each check may take, and the reports on its progress."""

import time
from collections.abc import Callable

SECONDS_PER_CHECK = 20.0  # Of processor time, so that a busy machine gives the same verdicts.
REPORT_EVERY = 0.05


class OutOfTime(Exception):
    """A check has used up its time."""


class Clock:
    def __init__(self, progress: Callable[[float], None] | None = None, checks: int = 1) -> None:
        self._progress, self._checks, self._done = progress, checks, 0
        self._began = self._reported = time.thread_time()

    def begin(self, done: int) -> None:
        """Starts the next check, after `done` others."""
        self._done, self._began = done, time.thread_time()
        self._report(0.0)

    def tick(self) -> None:
        """Every search calls this often, so that it can be stopped."""
        now = time.thread_time()
        if now - self._began > SECONDS_PER_CHECK:
            raise OutOfTime
        if now - self._reported > REPORT_EVERY:
            self._report((now - self._began) / SECONDS_PER_CHECK)

    def _report(self, share: float) -> None:
        self._reported = time.thread_time()
        if self._progress is not None:
            self._progress((self._done + share) / self._checks)
