"""Statements that go straight to the driver, for what every step and every job needs."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sqlalchemy import BindParameter, Connection, ReturnsRows
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

Row = dict[str, Any]


class Given(BindParameter[Any]):
    """A value that a `Prepared` statement is given when it runs, of a type that the driver knows."""

    inherit_cache = True

    def __init__(self, name: str) -> None:
        super().__init__(name, required=True)


@compiles(Given)
def _placeholder(element: Given, compiler: SQLCompiler, **options: Any) -> str:
    visit: Callable[..., str] = compiler.visit_bindparam
    return visit(element, **options | {"literal_binds": False})


class Prepared:
    """A Core statement, compiled once. SQLAlchemy would take several times longer than SQLite to run it.

    Values that are not `Given` become part of the text, so that PostgreSQL can keep one plan for it.
    """

    def __init__(self, statement: ReturnsRows) -> None:
        self._statement = statement
        self._names = statement.exported_columns.keys()
        self._texts: dict[str, str] = {}

    def run(self, connection: Connection, values: Mapping[str, object]) -> Any:
        """Returns the driver's cursor."""
        if connection.dialect.name == "postgresql":
            return run_sql(connection, self._text(connection), values)
        return driver(connection).execute(self._text(connection), values)

    def row(self, connection: Connection, values: Mapping[str, object]) -> Row | None:
        """The row, of a statement that yields at most one."""
        rows = self.run(connection, values).fetchall()
        return dict(zip(self._names, rows[0], strict=True)) if rows else None

    def run_many(self, connection: Connection, rows: Iterable[Mapping[str, object]]) -> None:
        driver(connection).cursor().executemany(self._text(connection), rows)

    def _text(self, connection: Connection) -> str:
        dialect = connection.dialect
        if dialect.name not in self._texts:
            compiled = self._statement.compile(dialect=dialect, compile_kwargs={"literal_binds": True})
            self._texts[dialect.name] = str(compiled)
        return self._texts[dialect.name]


def run_sql(connection: Connection, text: str, values: Mapping[str, object]) -> Any:
    """Run a statement that is written for PostgreSQL, which may keep its plan. Returns the cursor."""
    return driver(connection).execute(text, values, prepare=True)


def driver(connection: Connection) -> Any:
    return connection.connection.dbapi_connection
