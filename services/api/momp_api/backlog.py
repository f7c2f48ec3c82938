"""Whether this server itself keeps up with its steps."""

import asyncio
import time
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from momp_store.errors import Unavailable

T = TypeVar("T")

_FEW = 16  # Steps. So few that are late show a hiccup or a slow plant, and no overload.
_LATE = 0.1  # Of a deadline.


class Overloaded(Unavailable):
    def __init__(self) -> None:
        super().__init__("this server is past its limit of steps, or its database is; nothing was stored")


class Backlog:
    """The steps that wait for this server, to be looked up, fall back or be stored, and not for a solver.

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

    async def unless_late(self, work: Coroutine[Any, Any, T], until: float) -> T:
        """Hold `work`. In a crowd it is given up at `until`, by `time.monotonic`, and else it may be late."""
        with self.holding():
            task = asyncio.create_task(work)
            try:
                await asyncio.wait([task], timeout=until - time.monotonic())
                if not task.done() and len(self._since) >= _FEW:
                    raise Overloaded
                return await task
            finally:
                task.cancel()

    def admits(self, deadline: float) -> bool:
        """Whether one more step, with so many seconds, could still be answered in time."""
        return (
            len(self._since) < _FEW or time.monotonic() - next(iter(self._since.values())) < _LATE * deadline
        )
