"""Brings a database up to this version's tables."""

import sqlite3
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, exc

from momp_store.database import Database, take_turn
from momp_store.outages import DatabaseUnavailable, persist
from momp_store.settings import CannotStart

_IN_WHEEL = Path(__file__).with_name("_migrations")
_IN_CHECKOUT = Path(__file__).parents[3] / "migrations"
_MIGRATING = 1
_LOG_BYTES = 1100 * 4096  # SQLite reuses its write-ahead log once that holds 1,000 pages.


def migrate(url: str, patience: float = 15) -> None:
    """Upgrade the database, which has `patience` seconds to come up. Safe from many processes at once."""
    database = Database(url, patience)

    def attempt() -> None:
        database.read(database.backend.require_usable)
        database.write(_upgrade)

    try:
        persist(attempt, patience)
    except DatabaseUnavailable as outage:
        raise CannotStart(f"{str(outage).capitalize()}: {outage.words}") from None
    except (exc.DatabaseError, sqlite3.DatabaseError) as error:
        raise CannotStart(f"The database cannot be used: {getattr(error, 'orig', error)}") from None
    except CommandError as error:
        raise CannotStart(f"The database seems to be from a newer version of momp: {error}") from None
    finally:
        database.close()


def _config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    folder = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _upgrade(connection: Connection) -> None:
    take_turn(connection, _MIGRATING)
    if not connection.in_transaction():
        connection.begin()  # Tells Alembic that committing is not up to it.
    command.upgrade(_config(connection), "head")
    connection.commit()


def grow_log(connection: Connection) -> None:
    """Bring SQLite's log to its full size now: a commit that must lengthen it takes several times as long."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"CREATE TABLE filler AS SELECT zeroblob({_LOG_BYTES}) AS zeros")
        connection.exec_driver_sql("DROP TABLE filler")
