"""Connections and transactions, alike on SQLite and PostgreSQL."""

import math
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from sqlalchemy import URL, Connection, Double, Engine, create_engine, event, exc, func, make_url, select
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.pool import NullPool
from sqlalchemy.sql.functions import FunctionElement

from momp_store.connections import Connections
from momp_store.errors import Unavailable
from momp_store.prepared import Given, Prepared, driver
from momp_store.settings import CannotStart

NOW_IN_POSTGRESQL = "date_part('epoch', clock_timestamp())"

P = ParamSpec("P")
T = TypeVar("T")
Query = Callable[Concatenate[Connection, P], T]

_OUTAGES = (
    "OperationalError",
    "InterfaceError",
    "InternalError",
)  # By these names in SQLAlchemy and drivers.
_SHORTCUTS: dict[object, Callable[..., Any]] = {}
_TAKE_TURN = Prepared(select(func.pg_advisory_xact_lock(0x6D6F6D70, Given("name"))))
# The default, pglz, takes five times as long to store a plan or a memory. Not every server has LZ4.
_PREFER_LZ4 = (
    "SELECT set_config(name, 'lz4', false) FROM pg_settings "
    "WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)"
)


class DatabaseUnavailable(Unavailable):
    """The database is down, out of reach, full, or too busy to answer in time."""

    def __init__(self) -> None:
        super().__init__("the database does not answer")


class Database:
    """Runs queries: functions whose first argument is a connection. No wait exceeds `patience` seconds."""

    def __init__(self, url: str, patience: float) -> None:
        address = parse_url(url)
        self.is_sqlite = address.get_backend_name() == "sqlite"
        self._patience = patience
        self._engine = (_sqlite if self.is_sqlite else _postgresql)(address, patience)
        driver_module = self._engine.dialect.loaded_dbapi
        self._connections = Connections(self._engine)
        self._outages = tuple(getattr(module, name) for module in (exc, driver_module) for name in _OUTAGES)

    def read(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            connection = self._connections.take()
            try:
                return query(connection, *args, **kwargs)
            finally:
                self._connections.give_back(connection)
        except self._outages as error:
            raise DatabaseUnavailable from error

    def write(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run `query` in one transaction, which is durable when this returns."""
        shortcut = None if self.is_sqlite else _SHORTCUTS.get(query)

        def transaction(connection: Connection) -> T:
            result: T | None = shortcut(connection, *args, **kwargs) if shortcut else None
            if result is not None:
                return result
            raw = driver(connection)
            # SQLite's default takes the lock too late to protect a read followed by a write.
            raw.execute("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            try:
                result = query(connection, *args, **kwargs)
                raw.commit()
            except BaseException:
                with suppress(self._engine.dialect.loaded_dbapi.Error):  # A lost connection has rolled back.
                    raw.rollback()
                raise
            return result

        return self.read(transaction)

    @property
    def driver_options(self) -> dict[str, Any]:
        """What the driver needs to open a connection to PostgreSQL by itself."""
        address = self._engine.url
        return {**self._engine.dialect.create_connect_args(address)[1], **_timeouts(address, self._patience)}

    def close(self) -> None:
        self._connections.close()


def with_shortcut(shortcut: Callable[..., object]) -> Callable[[Query[P, T]], Query[P, T]]:
    """Give a write a twin that takes one round trip to PostgreSQL, with no BEGIN and COMMIT around it.

    The twin covers the usual case. In any other it changes nothing and returns None, and the write runs.
    """

    def register(query: Query[P, T]) -> Query[P, T]:
        _SHORTCUTS[query] = shortcut
        return query

    return register


def parse_url(url: str) -> URL:
    """Read a database's address, and choose the driver that is installed with momp."""
    try:
        address = make_url(url)
    except (exc.ArgumentError, ValueError):
        raise CannotStart("MOMP_DATABASE_URL is not a URL such as postgresql://user@host/database") from None
    if address.get_backend_name() in ("postgres", "postgresql"):
        return address.set(drivername="postgresql+psycopg")
    if address.get_backend_name() != "sqlite" or address.database in (None, "", ":memory:"):
        raise CannotStart("MOMP_DATABASE_URL must name a PostgreSQL database or an SQLite file")
    return address


def _engine(address: URL, **options: Any) -> Engine:
    return create_engine(
        address,
        isolation_level="AUTOCOMMIT",  # `write` begins its own transaction; a read needs none.
        poolclass=NullPool,
        hide_parameters=True,
        **options,
    )


def _sqlite(address: URL, patience: float) -> Engine:
    Path(address.database or "").parent.mkdir(parents=True, exist_ok=True)
    engine = _engine(
        address, paramstyle="named", connect_args={"timeout": patience, "check_same_thread": False}
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _timeouts(address: URL, patience: float) -> dict[str, Any]:
    defaults = {
        "connect_timeout": math.ceil(patience),
        "tcp_user_timeout": math.ceil(1000 * patience),
        "keepalives_idle": math.ceil(patience),
        "keepalives_interval": 1,
    }
    return defaults | dict(address.query)


def _postgresql(address: URL, patience: float) -> Engine:
    engine = _engine(address, connect_args=_timeouts(address, patience))

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # A process that freezes inside a transaction must not keep its session's row locked.
        for name in ("lock_timeout", "idle_in_transaction_session_timeout"):
            connection.execute(f"SET {name} = {math.ceil(1000 * patience)}")
        connection.execute(_PREFER_LZ4)

    return engine


def take_turn(connection: Connection, name: int) -> None:
    """Wait until no other transaction that passed the same `name` is open. SQLite has one writer anyway."""
    if connection.dialect.name == "postgresql":
        _TAKE_TURN.run(connection, {"name": name})


def ping(connection: Connection) -> None:
    connection.exec_driver_sql("SELECT 1 FROM alembic_version").all()


class Now(FunctionElement[float]):
    """Seconds since 1970 by the database's clock, so that leases need no agreement between machines."""

    type = Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _now_in_sqlite(*_: object, **__: object) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _now_in_postgresql(*_: object, **__: object) -> str:
    return NOW_IN_POSTGRESQL


def persist(attempt: Callable[[], T], seconds: float) -> T:
    """Repeat `attempt` through an outage of the database that lasts up to `seconds`."""
    end = time.monotonic() + seconds
    while True:
        try:
            return attempt()
        except DatabaseUnavailable:
            if time.monotonic() > end:
                raise
            time.sleep(0.2)
