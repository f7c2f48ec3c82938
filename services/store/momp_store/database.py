"""Connections and transactions, alike on SQLite and PostgreSQL."""

import math
import sqlite3
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from sqlalchemy import URL, Connection, Double, Engine, create_engine, event, exc, func, make_url, select
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from momp_store.errors import Unavailable
from momp_store.prepared import driver
from momp_store.settings import CannotStart

CONNECTIONS = 8

P = ParamSpec("P")
T = TypeVar("T")
Query = Callable[Concatenate[Connection, P], T]

_OUTAGES = (
    "OperationalError",
    "InterfaceError",
    "InternalError",
)  # By these names in SQLAlchemy and drivers.


class DatabaseUnavailable(Unavailable):
    """The database is down, out of reach, full, or too busy to answer in time."""

    def __init__(self) -> None:
        super().__init__("the database does not answer")


class Database:
    """Runs queries: functions whose first argument is a connection. No wait exceeds `patience` seconds."""

    def __init__(self, url: str, patience: float) -> None:
        address = parse_url(url)
        self.is_sqlite = address.get_backend_name() == "sqlite"
        self._engine = (_sqlite if self.is_sqlite else _postgresql)(address, patience)
        driver_module = self._engine.dialect.loaded_dbapi
        self._outages = (
            exc.TimeoutError,
            *(getattr(module, name) for module in (exc, driver_module) for name in _OUTAGES),
        )

    def read(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            with self._connect() as connection:
                return query(connection, *args, **kwargs)
        except self._outages as error:
            raise DatabaseUnavailable from error

    def write(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run `query` in one transaction, which is durable when this returns."""

        def transaction(connection: Connection) -> T:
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

    def close(self) -> None:
        self._engine.dispose()

    def _connect(self) -> AbstractContextManager[Connection]:
        return self._engine.connect()


class ImpatientSQLite(Database):
    """For an event loop's own thread: it keeps one connection, and never waits for a lock."""

    def __init__(self, url: str) -> None:
        super().__init__(url, 0)
        self._connection: Connection | None = None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        super().close()

    def _connect(self) -> AbstractContextManager[Connection]:
        self._connection = self._connection or self._engine.connect()
        return nullcontext(self._connection)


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


def _engine(address: URL, patience: float, **options: Any) -> Engine:
    return create_engine(
        address,
        isolation_level="AUTOCOMMIT",  # `write` begins its own transaction; a read needs none.
        pool_size=CONNECTIONS,
        pool_timeout=patience,
        pool_use_lifo=True,
        hide_parameters=True,
        **options,
    )


def _sqlite(address: URL, patience: float) -> Engine:
    Path(address.database or "").parent.mkdir(parents=True, exist_ok=True)
    engine = _engine(address, patience, paramstyle="named", connect_args={"timeout": patience})

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgresql(address: URL, patience: float) -> Engine:
    timeouts = {
        "connect_timeout": math.ceil(patience),
        "tcp_user_timeout": math.ceil(1000 * patience),
        "keepalives_idle": math.ceil(patience),
    }
    engine = _engine(address, patience, pool_pre_ping=True, connect_args=timeouts | dict(address.query))

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # A process that freezes inside a transaction must not keep its session's row locked.
        for name in ("lock_timeout", "idle_in_transaction_session_timeout"):
            connection.execute(f"SET {name} = {math.ceil(1000 * patience)}")

    return engine


def take_turn(connection: Connection, name: int) -> None:
    """Wait until no other transaction that passed the same `name` is open. SQLite has one writer anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(0x6D6F6D70, name)))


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
    return "date_part('epoch', clock_timestamp())"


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
