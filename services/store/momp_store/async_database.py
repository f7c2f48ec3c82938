"""The database, for code that runs in an event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from momp_store.database import Database, DatabaseUnavailable, P, Query, T
from momp_store.endings import Endings
from momp_store.group_commit import GroupCommit
from momp_store.settings import Settings

_THREADS = 8


class AsyncDatabase:
    """Runs queries in threads, and gives up on a database that does not answer."""

    def __init__(self, settings: Settings) -> None:
        self.endings = Endings()
        self._patience = settings.database_seconds
        self._database = Database(settings.resolved_database_url, self._patience)
        # For the loop's own thread, which must never wait for a lock.
        self._impatient = Database(settings.resolved_database_url, 0) if self._database.is_sqlite else None
        # PostgreSQL groups commits by itself.
        self._group = self._impatient and GroupCommit(self._impatient, self._database, self._in_thread)
        self._threads = ThreadPoolExecutor(_THREADS, thread_name_prefix="database")

    async def read(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._in_thread(partial(self._database.read, query, *args, **kwargs))

    async def write(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._in_thread(partial(self._database.write, query, *args, **kwargs))

    async def read_row(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """`read` for a look-up by key, which SQLite does in less time than it takes to wake a thread."""
        if self._impatient:
            with suppress(DatabaseUnavailable):
                return self._impatient.read(query, *args, **kwargs)
        return await self.read(query, *args, **kwargs)

    async def write_row(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """`write` for a row or two. It may share its transaction with others: see `GroupCommit`."""
        if self._group:
            return await self._group.write(lambda connection: query(connection, *args, **kwargs))
        return await self.write(query, *args, **kwargs)

    async def listen(self) -> None:
        """Feed `endings` with what other processes announce, until cancelled. Only PostgreSQL can."""
        if not self._database.is_sqlite:
            await self.endings.listen(self._database.driver_options)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._database.close()
        if self._impatient:
            self._impatient.close()

    async def _in_thread(self, work: Callable[[], T]) -> T:
        try:
            # Longer than the database's own limits, which end a query cleanly where they apply.
            async with asyncio.timeout(1.25 * self._patience):
                return await asyncio.get_running_loop().run_in_executor(self._threads, work)
        except TimeoutError:
            raise DatabaseUnavailable from None
