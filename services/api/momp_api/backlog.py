"""Whether this server itself keeps up with its steps."""

import asyncio
import math
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

from momp_engine.numerics.recent import Recent
from momp_store.errors import Unavailable

T = TypeVar("T")

_FEW = 16  # Steps. So few that are late show a hiccup or a slow plant, and no overload.
_LATE = 0.1  # Of a deadline.
_UNKNOWN_DEADLINE = 10.0  # Seconds.
_SESSIONS = 16_384


class Overloaded(Unavailable):
    def __init__(self) -> None:
        super().__init__("this server is past its limit of steps, or its database is; nothing was stored")


class Backlog:
    """The steps that wait for this server, to be looked up, fall back or be stored, and not for a solver.

    As in CoDel (Nichols and Jacobson), it is the wait of the oldest that tells a burst from an overload.
    """

    def __init__(self, on_refusal: Callable[[], None] = lambda: None) -> None:
        self._on_refusal = on_refusal
        self._deadlines: Recent[str, float] = Recent(_SESSIONS)
        self._under_way, self._room, self._behind_at = 0, math.inf, 0.0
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
                    self._refuse()
                return await task
            finally:
                task.cancel()

    def note(self, session_id: str, deadline: float) -> None:
        """The seconds that a session's step has. Its next one is admitted by them."""
        self._deadlines.put(session_id, deadline)

    @contextmanager
    def admitted(self, session_id: str) -> Iterator[None]:
        """Around a step. One that could not be answered in time is refused."""
        now, deadline = time.monotonic(), self._deadlines.peek(session_id) or _UNKNOWN_DEADLINE
        if len(self._since) >= _FEW and now - next(iter(self._since.values())) >= _LATE * deadline:
            self._room, self._behind_at = max(_FEW, self._under_way / 2), now
            self._refuse()
        # Room doubles each second. Were all let in again at once, they would all be late together.
        if self._under_way >= self._room * 2 ** min(now - self._behind_at, 60):
            self._refuse()
        self._under_way += 1
        try:
            yield
        finally:
            self._under_way -= 1

    def _refuse(self) -> NoReturn:
        self._on_refusal()
        raise Overloaded
