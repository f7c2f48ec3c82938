"""The database, for code that runs in an event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from momp_store import steps
from momp_store.database import Database, P, Query, T
from momp_store.endings import Endings
from momp_store.outages import Cause, DatabaseUnavailable
from momp_store.postgresql import PostgreSQL
from momp_store.settings import Settings
from momp_store.writer import Writer

_READERS = 4
_WRITERS = 8  # To PostgreSQL, which groups their commits.
_SMALL_TRIAL = 64  # Bytes that `outage` writes.
_LARGE_TRIAL = 256 * 1024  # A full disk still has gaps that take a small row.


class AsyncDatabase:
    """Runs queries in threads, and gives up on a database that does not answer.

    Reads have threads of their own, so that none waits behind a commit. `on_failure` hears of every query
    that meets an outage.
    """

    def __init__(self, settings: Settings, on_failure: Callable[[Cause], None] = lambda _: None) -> None:
        self.endings = Endings()
        self._on_failure = on_failure
        self._patience = settings.database_seconds
        self._database = Database(settings.resolved_database_url, self._patience)
        self._readers = ThreadPoolExecutor(_READERS, "database-reader")
        self._writers = ThreadPoolExecutor(_WRITERS, "database-writer")
        self._sqlite_writer = Writer(self._database) if self._database.is_sqlite else None
        self._trial: asyncio.Task[DatabaseUnavailable | None] | None = None
        self._was_full = False

    async def read(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        work = partial(self._database.read, query, *args, **kwargs)
        return await self._result(asyncio.get_running_loop().run_in_executor(self._readers, work))

    async def write(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """On SQLite `query` may share its transaction with others, and run again if one is refused."""
        if self._sqlite_writer:
            result = await self._result(self._sqlite_writer.submit(lambda on: query(on, *args, **kwargs)))
            self._database.hold()  # For `read_row`. Beside the writer's, a connection opens with no wait.
            return result
        work = partial(self._database.write, query, *args, **kwargs)
        return await self._result(asyncio.get_running_loop().run_in_executor(self._writers, work))

    async def read_row(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """`read` for a look-up by key, which SQLite does in less time than it takes to wake a thread.

        On a connection that is open already, it waits for no writer and no commit.
        """
        if self._database.is_held:
            with suppress(DatabaseUnavailable):
                return self._database.read(query, *args, **kwargs)
        return await self.read(query, *args, **kwargs)

    async def outage(self) -> DatabaseUnavailable | None:
        """Why a step could not be stored now, if so. Those who ask at once share one trial."""
        if self._trial is None or self._trial.done():
            self._trial = asyncio.create_task(self._try_writing())
        return await asyncio.shield(self._trial)

    async def listen(self) -> None:
        """Feed `endings` with what other processes announce, until cancelled. Only PostgreSQL can."""
        if isinstance(self._database.backend, PostgreSQL):
            await self.endings.listen(self._database.backend.driver_options)

    def close(self) -> None:
        for threads in (self._readers, self._writers):
            threads.shutdown(wait=False, cancel_futures=True)
        if self._sqlite_writer:
            self._sqlite_writer.close()
        self._database.close()

    async def _try_writing(self) -> DatabaseUnavailable | None:
        was_full = self._was_full
        try:
            await self.write(steps.rehearse, _LARGE_TRIAL if was_full else _SMALL_TRIAL)
        except DatabaseUnavailable as outage:
            return outage
        if was_full:
            self._was_full = False
        return None

    async def _result(self, work: asyncio.Future[T]) -> T:
        """Work that has not begun when its caller gives up is dropped."""
        # Longer than the database's own limits, which end a query cleanly where they apply.
        seconds = 1.25 * self._patience
        try:
            async with asyncio.timeout(seconds):
                return await work
        except TimeoutError:
            raise self._noted(DatabaseUnavailable("slow", f"no answer within {seconds:g} s")) from None
        except DatabaseUnavailable as outage:
            self._noted(outage)
            raise

    def _noted(self, outage: DatabaseUnavailable) -> DatabaseUnavailable:
        outage.log()
        self._on_failure(outage.cause)
        self._was_full |= outage.cause == "full"
        if outage.cause == "read_only":
            self._database.let_go()  # SQLite's connections in a process share their files, as first opened.
        return outage
