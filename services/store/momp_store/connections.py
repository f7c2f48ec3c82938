"""Open connections, kept for the next query."""

import select
from contextlib import suppress

from sqlalchemy import Connection, Engine

from momp_store.prepared import driver


class Connections:
    """As many as there are threads that query at once.

    SQLAlchemy's pool takes about as long as a look-up by key, and its test of a connection a round trip.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._idle: list[Connection] = []
        self._closed = False

    def take(self) -> Connection:
        while connection := self._pop():
            if connection.dialect.name == "sqlite" or _is_quiet(driver(connection).fileno()):
                return connection
            _discard(connection)
        return self._engine.connect()

    def give_back(self, connection: Connection) -> None:
        if _is_reusable(connection):
            self._idle.append(connection)
        else:
            _discard(connection)
        if self._closed:
            self.close()

    def close(self) -> None:
        self._closed = True
        while connection := self._pop():
            _discard(connection)

    def _pop(self) -> Connection | None:
        with suppress(IndexError):  # Another thread may take the last one at any time.
            return self._idle.pop()
        return None


def _discard(connection: Connection) -> None:
    """Close a connection without a word to its server, which may be gone."""
    connection.invalidate()
    connection.close()


def _is_reusable(connection: Connection) -> bool:
    """Whether it is open, and outside any transaction."""
    if connection.invalidated:
        return False
    raw = driver(connection)
    return not (raw.in_transaction if connection.dialect.name == "sqlite" else raw.pgconn.transaction_status)


def _is_quiet(descriptor: int) -> bool:
    """An idle connection has nothing to read, unless it has ended."""
    watcher = select.poll()
    watcher.register(descriptor, select.POLLIN)
    return not watcher.poll(0)
