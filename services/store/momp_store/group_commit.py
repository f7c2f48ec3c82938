"""Small writes to SQLite from an event loop, as quickly as the disk allows."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

from sqlalchemy import Connection

from momp_store.database import Database, DatabaseUnavailable, T
from momp_store.errors import Conflict, NotFound, QueueFull
from momp_store.prepared import driver

Write = Callable[[Connection], T]

_QUICK_SECONDS = 0.002


class GroupCommit:
    """While commits are quick, each is made on the spot, which saves waking a thread.

    On a slow disk that would stall the loop, and allow one write for each sync. There a thread commits
    all that has gathered since its last commit in one transaction. A write that is refused spares the others.
    """

    def __init__(
        self, impatient: Database, patient: Database, in_thread: Callable[[Callable[[], Any]], Awaitable[Any]]
    ) -> None:
        self._impatient = impatient
        self._patient = patient
        self._in_thread = in_thread
        self._usual_seconds = 0.0
        self._gathered: dict[asyncio.Future[Any], Write[Any]] = {}
        self._committer: asyncio.Task[None] | None = None

    async def write(self, write: Write[T]) -> T:
        if self._committer is None and self._usual_seconds < _QUICK_SECONDS:
            with suppress(DatabaseUnavailable):  # Another writer has the lock.
                return self._commit(self._impatient, write)
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._gathered[outcome] = write
        self._committer = self._committer or asyncio.create_task(self._commit_gathered())
        return await asyncio.shield(outcome)

    async def _commit_gathered(self) -> None:
        while group := self._gathered:
            self._gathered = {}
            write_all = partial(_write_each, list(group.values()))
            try:
                results = await self._in_thread(partial(self._commit, self._patient, write_all))
            except Exception as error:  # noqa: BLE001 - It is raised in each caller.
                results = [error] * len(group)
            for outcome, result in zip(group, results, strict=True):
                if isinstance(result, Exception):
                    outcome.set_exception(result)
                else:
                    outcome.set_result(result)
        self._committer = None

    def _commit(self, database: Database, write: Write[T]) -> T:
        started = time.perf_counter()
        try:
            return database.write(write)
        finally:  # A refusal can be slow too.
            self._usual_seconds += (time.perf_counter() - started - self._usual_seconds) / 16


def _write_each(writes: list[Write[Any]], connection: Connection) -> list[Any]:
    """What each write returned, or the refusal that it raised. Any other error fails them all."""
    raw, results = driver(connection), []
    for write in writes:
        raw.execute("SAVEPOINT one")
        try:
            results.append(write(connection))
        except (Conflict, NotFound, QueueFull) as refusal:
            raw.execute("ROLLBACK TO one")
            results.append(refusal)
        raw.execute("RELEASE one")
    return results
