"""The thread that writes to SQLite for an event loop."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

from sqlalchemy import Connection

from momp_store.database import Database, T
from momp_store.outages import DatabaseUnavailable

_LAST_COMMIT_SECONDS = 1


class _Write(NamedTuple):
    query: Callable[[Connection], Any]
    outcome: asyncio.Future[Any]


class Writer:
    """SQLite takes one writer at a time, and others would sleep on its lock.

    All that gathers during one commit shares the next, so that a slow disk allows many writes for each sync.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: SimpleQueue[_Write | None] = SimpleQueue()
        self._thread: Thread | None = None

    def submit(self, query: Callable[[Connection], T]) -> asyncio.Future[T]:
        if self._thread is None:
            self._thread = Thread(target=self._work, name="database-writer", daemon=True)
            self._thread.start()
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.put(_Write(query, outcome))
        return outcome

    def close(self) -> None:
        self._waiting.put(None)
        if self._thread:
            self._thread.join(_LAST_COMMIT_SECONDS)

    def _work(self) -> None:
        while True:
            taken = [self._waiting.get()]
            taken += [self._waiting.get() for _ in range(self._waiting.qsize())]
            if writes := [write for write in taken if write and not write.outcome.cancelled()]:
                results = self._commit(writes)
                with suppress(RuntimeError):  # The loop has closed.
                    writes[0].outcome.get_loop().call_soon_threadsafe(_settle, writes, results)
            if None in taken:
                self._database.let_go()
                return

    def _commit(self, writes: list[_Write]) -> list[Any]:
        """What each write returned or raised."""
        self._database.hold()
        try:
            return self._database.write(lambda connection: [write.query(connection) for write in writes])
        except Exception as error:  # noqa: BLE001 - It is raised in the callers.
            if len(writes) == 1 or isinstance(error, DatabaseUnavailable):
                return [error] * len(writes)
        half = len(writes) // 2  # One was refused, and that must spare the others.
        return self._commit(writes[:half]) + self._commit(writes[half:])


def _settle(writes: list[_Write], results: list[Any]) -> None:
    for (_, outcome), result in zip(writes, results, strict=True):
        if outcome.cancelled():
            continue
        if isinstance(result, Exception):
            outcome.set_exception(result)
        else:
            outcome.set_result(result)
