"""Whether this server itself keeps up with its steps."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from momp_store.errors import Unavailable

_FEW = 16  # Steps. So few that are late show a hiccup or a slow plant, and no overload.
_LATE = 0.1  # Of a deadline.


class Overloaded(Unavailable):
    def __init__(self) -> None:
        super().__init__("this server is past its limit of steps; nothing was stored")


class Backlog:
    """The steps that wait for this server, to fall back or to be stored, and not for a solver.

    As in CoDel (Nichols and Jacobson), it is the wait of the oldest that tells a burst from an overload.
    """

    def __init__(self) -> None:
        self._since: dict[object, float] = {}

    @contextmanager
    def holding(self) -> Iterator[None]:
        self._since[key := object()] = time.monotonic()
        try:
            yield
        finally:
            del self._since[key]

    def admits(self, deadline: float) -> bool:
        """Whether one more step, with so many seconds, could still be answered in time."""
        return (
            len(self._since) < _FEW or time.monotonic() - next(iter(self._since.values())) < _LATE * deadline
        )
