"""What is particular to PostgreSQL.

Nothing is set for a session: behind a pooler, each transaction may run in another one.
"""

import logging
import math
from typing import Any, Literal

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect
from sqlalchemy.pool import ConnectionPoolEntry

from momp_store.outages import Cause, DatabaseUnavailable
from momp_store.prepared import driver
from momp_store.settings import CannotStart

OLDEST = 12
NOW = "date_part('epoch', clock_timestamp())"

# Every level but `off` waits for the disk, and the database's choice among those stands.
_DURABLE = (
    "CASE current_setting('synchronous_commit') WHEN 'off' "
    "THEN set_config('synchronous_commit', 'on', true) END"
)
# The default, pglz, takes five times as long to store a plan or a memory. Not every server has LZ4.
_LZ4 = "set_config('default_toast_compression', 'lz4', true)"
_HAS_LZ4 = "SELECT 1 FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)"

_BY_SQLSTATE: dict[str, Cause] = {
    "25006": "read_only",
    "42501": "denied",
    "53100": "full",
    "55P03": "slow",
    "57014": "slow",
    "58030": "disk",
}
# A failure to connect has no SQLSTATE.
_BY_WORDS: dict[str, Cause] = {
    "No space left": "full",
    "read-only": "read_only",
    "authentication failed": "denied",
    "no password supplied": "denied",
    "pg_hba.conf": "denied",
    "permission denied for": "denied",
}


class PostgreSQL:
    def __init__(self, address: URL, patience: float, **options: Any) -> None:
        self._patience = patience
        self._threshold = _prepare_threshold(address)
        defaults = {
            "connect_timeout": str(math.ceil(patience)),
            "tcp_user_timeout": str(math.ceil(1000 * patience)),
            "keepalives_idle": str(math.ceil(patience)),
            "keepalives_interval": "1",
        }
        if "," in address.query.get("host", ""):
            defaults["target_session_attrs"] = "read-write"  # libpq would settle for a standby.
        # Without an encoding, the driver gives an SQL_ASCII database's text as bytes.
        given = {name: values[-1] for name, values in address.normalized_query.items()}
        query = {**defaults, **given, "client_encoding": "utf8"}
        query.pop("prepare_threshold", None)
        self.driver_options: dict[str, Any] = {
            **address.translate_connect_args(username="user", database="dbname"),
            **query,
        }
        self.engine: Engine = create_engine(
            "postgresql+psycopg://",
            connect_args=self.driver_options,
            pool_pre_ping=True,
            use_native_hstore=False,
            **options,
        )
        event.listen(self.engine, "connect", self._configure, insert=True)

    def begin(self, connection: Connection) -> None:
        # The queries count on seeing what was committed while they waited for a lock.
        start = f"BEGIN ISOLATION LEVEL READ COMMITTED; SELECT {local_settings(connection)}"
        driver(connection).execute(start, prepare=False)

    def require_usable(self, connection: Connection) -> None:
        server = driver(connection).info
        if server.server_version < 10_000 * OLDEST:
            version = server.parameter_status("server_version")
            raise CannotStart(f"momp needs PostgreSQL {OLDEST} or newer, and this is PostgreSQL {version}.")
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        if encoding not in ("UTF8", "SQL_ASCII"):
            fault = f"The database's encoding is {encoding}, which cannot hold all text. Use one with UTF8."
            if not inspect(connection).has_table("sessions"):
                raise CannotStart(fault)
            logging.getLogger(__name__).warning(fault)  # Plants already depend on this one.

    def outage(self, error: BaseException) -> DatabaseUnavailable | None:
        """None for an error that is no outage, such as a fault in a statement."""
        import psycopg  # Slow to import, and SQLite does without.

        if not isinstance(error, psycopg.Error):
            return None
        words = error.diag.message_primary or str(error)  # The details may quote a row.
        if error.sqlstate in _BY_SQLSTATE:
            return DatabaseUnavailable(_BY_SQLSTATE[error.sqlstate], words)
        if isinstance(error, psycopg.OperationalError | psycopg.InterfaceError | psycopg.InternalError):
            causes = (cause for sign, cause in _BY_WORDS.items() if sign in words)
            return DatabaseUnavailable(next(causes, "unreachable"), words)
        return None

    def _configure(self, raw: Any, entry: ConnectionPoolEntry) -> None:
        raw.autocommit = True
        if self._threshold != "auto":
            raw.prepare_threshold = self._threshold
        elif is_pooled(raw, raw.execute("SELECT pg_backend_pid()").fetchone()):
            raw.prepare_threshold = None  # A prepared statement belongs to a session too.
        # A process that freezes inside a transaction must not keep its session's row locked.
        limits = ("lock_timeout", "idle_in_transaction_session_timeout")
        settings = [f"set_config('{name}', '{math.ceil(1000 * self._patience)}', true)" for name in limits]
        settings += [_DURABLE, _LZ4] if raw.execute(_HAS_LZ4).fetchone() else [_DURABLE]
        entry.info["settings"] = ", ".join(settings)


def local_settings(connection: Connection) -> str:
    """A select list that sets up the transaction in which it runs, for a write."""
    return str(connection.info["settings"])


def is_pooled(raw: Any, backend_pid: tuple[Any, ...] | None) -> bool:
    """A pooler greets its clients with a process id of its own making, and not with `pg_backend_pid()`."""
    return backend_pid != (raw.info.backend_pid,)


def _prepare_threshold(address: URL) -> int | Literal["auto"] | None:
    match address.query.get("prepare_threshold"):
        case None:
            return "auto"
        case str(word) if word.lower() == "none":
            return None
        case str(word) if word.isdecimal():
            return int(word)
    raise CannotStart("In MOMP_DATABASE_URL, prepare_threshold must be a whole number, or none")
