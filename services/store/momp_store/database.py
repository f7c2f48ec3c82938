"""Connections and transactions, alike on SQLite and PostgreSQL."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, TypeVar

from sqlalchemy import Connection, Double, QueuePool, exc, func, select
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from momp_store import postgresql
from momp_store.address import parse_url
from momp_store.outages import DatabaseUnavailable
from momp_store.postgresql import PostgreSQL
from momp_store.prepared import Given, Prepared, driver
from momp_store.sqlite import SQLite

P = ParamSpec("P")
T = TypeVar("T")
Query = Callable[Concatenate[Connection, P], T]

_SHORTCUTS: dict[object, Callable[..., Any]] = {}
_TAKE_TURN = Prepared(select(func.pg_advisory_xact_lock(0x6D6F6D70, Given("name"))))


class _Held(threading.local):
    connection: Connection | None = None


class Database:
    """Runs queries: functions whose first argument is a connection.

    It waits `patience` seconds for a connection, and as long for a write's lock.
    """

    def __init__(self, url: str, patience: float) -> None:
        address = parse_url(url)
        self.is_sqlite = address.get_backend_name() == "sqlite"
        self.backend: SQLite | PostgreSQL = (SQLite if self.is_sqlite else PostgreSQL)(
            address,
            patience,
            isolation_level="AUTOCOMMIT",  # `write` begins its own transaction; a read needs none.
            poolclass=QueuePool,
            pool_size=0,  # As many as there are threads that query at once.
            pool_use_lifo=True,
            hide_parameters=True,
        )
        self._held = _Held()
        self._closed = False

    def read(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            connection = self._held.connection or self.backend.engine.connect()
            try:
                return query(connection, *args, **kwargs)
            except Exception as error:
                if (outage := self._outage(error)) and outage.cause not in ("slow", "full"):
                    # With no rollback first, so that a pooler also drops its connection to the server.
                    connection.invalidate()
                    self.backend.engine.pool.dispose()  # The idle ones are no better.
                raise
            finally:
                self._finish(connection)
        except Exception as error:
            if outage := self._outage(error):
                raise outage from error
            raise

    def write(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run `query` in one transaction, which is durable when this returns."""
        shortcut = None if self.is_sqlite else _SHORTCUTS.get(query)

        def transaction(connection: Connection) -> T:
            self.backend.begin(connection)
            result = query(connection, *args, **kwargs)
            driver(connection).commit()
            return result

        def by_shortcut(connection: Connection) -> T:
            result: T | None = shortcut(connection, *args, **kwargs) if shortcut else None
            return transaction(connection) if result is None else result

        try:
            return self.read(by_shortcut)
        except DatabaseUnavailable as outage:
            if outage.cause != "read_only":
                raise
        # Nothing was written. A connection stays read-only after the spell, and a new one may not be.
        return self.read(transaction)

    @property
    def is_held(self) -> bool:
        return self._held.connection is not None

    def hold(self) -> None:
        """Keep a connection for this thread, until it fails. The pool takes longer than SQLite's look-ups."""
        if not self.is_held:
            with suppress(exc.DBAPIError):  # The next query will tell.
                self._held.connection = self.backend.engine.connect()

    def let_go(self) -> None:
        """Close the connection that this thread holds."""
        if connection := self._held.connection:
            connection.invalidate()
            self._finish(connection)

    def close(self) -> None:
        self._closed = True
        self.let_go()
        self.backend.engine.pool.dispose()

    def _finish(self, connection: Connection) -> None:
        """Roll back what a query has left open."""
        if self._closed:
            connection.invalidate()
        if self.is_held and not connection.invalidated:
            driver(connection).rollback()
        else:
            self._held.connection = None
            connection.close()

    def _outage(self, error: Exception) -> DatabaseUnavailable | None:
        return self.backend.outage(error.orig or error if isinstance(error, exc.DBAPIError) else error)


def with_shortcut(shortcut: Callable[..., object]) -> Callable[[Query[P, T]], Query[P, T]]:
    """Give a write a twin that takes one round trip to PostgreSQL, with no BEGIN and COMMIT around it.

    The twin covers the usual case. In any other it changes nothing and returns None, and the write runs.
    """

    def register(query: Query[P, T]) -> Query[P, T]:
        _SHORTCUTS[query] = shortcut
        return query

    return register


def take_turn(connection: Connection, name: int) -> None:
    """Wait until no other transaction that passed the same `name` is open. SQLite has one writer anyway."""
    if connection.dialect.name == "postgresql":
        _TAKE_TURN.run(connection, {"name": name})


class Now(FunctionElement[float]):
    """Seconds since 1970 by the database's clock, so that leases need no agreement between machines."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _now_in_sqlite(*_: object, **__: object) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _now_in_postgresql(*_: object, **__: object) -> str:
    return postgresql.NOW
