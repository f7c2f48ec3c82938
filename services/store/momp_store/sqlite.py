"""What is particular to SQLite."""

import os
import shutil
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

from momp_store.outages import DatabaseUnavailable
from momp_store.prepared import driver
from momp_store.settings import CannotStart

OLDEST = (3, 35)  # The first with RETURNING.

_LEAST_ROOM = 32 * 1024  # Bytes. The index of the write-ahead log grows by that much.


class SQLite:
    def __init__(self, address: URL, patience: float, **options: Any) -> None:
        self._file = Path(address.database or "")
        self._file.parent.mkdir(parents=True, exist_ok=True)
        connect_args = {"timeout": patience, "check_same_thread": False}
        self.engine: Engine = create_engine(address, paramstyle="named", connect_args=connect_args, **options)
        event.listen(self.engine, "connect", _configure)

    def begin(self, connection: Connection) -> None:
        # The default takes the lock too late to protect a read followed by a write.
        driver(connection).execute("BEGIN IMMEDIATE")

    def require_usable(self, connection: Connection) -> None:
        if sqlite3.sqlite_version_info < OLDEST:
            raise CannotStart(
                f"momp needs SQLite {OLDEST[0]}.{OLDEST[1]} or newer, and this Python has SQLite "
                f"{sqlite3.sqlite_version}. Use another Python, or PostgreSQL through MOMP_DATABASE_URL."
            )

    def outage(self, error: BaseException) -> DatabaseUnavailable | None:
        """None for an error that is no outage, such as a fault in a statement."""
        match getattr(error, "sqlite_errorcode", 0) & 0xFF:  # The rest of the code refines this.
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED | sqlite3.SQLITE_PROTOCOL:
                return DatabaseUnavailable("slow", str(error))
            case sqlite3.SQLITE_FULL:
                return DatabaseUnavailable("full", str(error))
            case sqlite3.SQLITE_READONLY:
                return DatabaseUnavailable("read_only", str(error))
            case sqlite3.SQLITE_IOERR | sqlite3.SQLITE_CANTOPEN:
                return self._fault_of_files(f"{error}: {self._file}")
        return None

    def _fault_of_files(self, words: str) -> DatabaseUnavailable:
        """SQLite does not pass on what the system said, so ask the system."""
        folder = self._file.parent
        paths = (folder, self._file, Path(f"{self._file}-wal"))
        with suppress(OSError):
            if any(path.exists() and not os.access(path, os.W_OK) for path in paths):
                return DatabaseUnavailable("read_only", words)
            if shutil.disk_usage(folder).free < _LEAST_ROOM:
                return DatabaseUnavailable("full", words)
        return DatabaseUnavailable("disk", words)


def _configure(connection: sqlite3.Connection, _: object) -> None:
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
