"""Statements that go straight to the driver, for the three that every step needs."""

from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import ClauseElement, Connection


class Prepared:
    """A Core statement, compiled once. SQLAlchemy would take several times longer than SQLite to run it.

    Every value must be a named parameter, of a type that the driver needs no help with.
    """

    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._texts: dict[str, str] = {}

    def run(self, connection: Connection, values: Mapping[str, object]) -> Any:
        """Returns the driver's cursor."""
        return driver(connection).execute(self._text(connection), values)

    def run_many(self, connection: Connection, rows: Iterable[Mapping[str, object]]) -> None:
        driver(connection).cursor().executemany(self._text(connection), rows)

    def _text(self, connection: Connection) -> str:
        dialect = connection.dialect
        if dialect.name not in self._texts:
            self._texts[dialect.name] = str(self._statement.compile(dialect=dialect))
        return self._texts[dialect.name]


def driver(connection: Connection) -> Any:
    return connection.connection.dbapi_connection
