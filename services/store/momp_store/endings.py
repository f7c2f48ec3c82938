"""Word that a job has ended, for the requests that wait for it.

The word only saves time. It may get lost, so whoever waits also looks at the job now and then.
"""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, func, select

from momp_store.postgresql import is_pooled
from momp_store.prepared import Given, Prepared, Row

CHANNEL = "momp_endings"

_NOTIFY = Prepared(select(func.pg_notify(CHANNEL, Given("word"))))


def announce(connection: Connection, job_id: str) -> None:
    """Have PostgreSQL tell every server when this transaction commits. SQLite has no way to."""
    if connection.dialect.name == "postgresql":
        _NOTIFY.run(connection, {"word": to_json({"id": job_id}).decode()})


class Endings:
    """A word has a job's `id`."""

    def __init__(self) -> None:
        self._watchers: dict[str, set[asyncio.Future[Row]]] = {}

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Future[Row]]:
        word: asyncio.Future[Row] = asyncio.get_running_loop().create_future()
        watchers = self._watchers.setdefault(job_id, set())
        watchers.add(word)
        try:
            yield word
        finally:
            watchers.remove(word)
            if not watchers:
                del self._watchers[job_id]

    def tell(self, word: Row) -> None:
        for watcher in self._watchers.get(word["id"], ()):
            if not watcher.done():
                watcher.set_result(word)

    def wake_all(self) -> None:
        for job_id in self._watchers:
            self.tell({"id": job_id})

    async def listen(self, address: dict[str, Any]) -> None:
        """Pass on what PostgreSQL announces, until cancelled. Through a pooler, nothing can be heard."""
        import psycopg  # Slow to import, and SQLite does without.

        while True:
            with suppress(psycopg.Error):
                async with await psycopg.AsyncConnection.connect(autocommit=True, **address) as connection:
                    backend = await connection.execute("SELECT pg_backend_pid()")
                    if is_pooled(connection, await backend.fetchone()):
                        return  # LISTEN would stay with a session that goes on to serve others.
                    await connection.execute(f"LISTEN {CHANNEL}")
                    async for notice in connection.notifies():
                        self.tell(from_json(notice.payload))
            await asyncio.sleep(1)
