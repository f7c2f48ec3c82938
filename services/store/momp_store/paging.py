"""Pages of an owner's rows, newest first."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Select, Table

from momp_store.ids import searchable
from momp_store.prepared import Row

Rows = tuple[list[Row], str | None]


@dataclass(frozen=True)
class Window:
    """Which page is wanted."""

    limit: int
    cursor: str | None = None


def page(connection: Connection, table: Table, query: Select[Any], window: Window, **ids: str | None) -> Rows:
    """The rows of `query` that refer to the `ids` given, and the cursor of the page after them."""
    for name, value in ids.items():
        if value is not None:
            query = query.where(table.c[name] == searchable(value))
    if window.cursor is not None:
        query = query.where(table.c.id < window.cursor)
    found = connection.execute(query.order_by(table.c.id.desc()).limit(window.limit + 1))
    rows = [row._asdict() for row in found]
    return rows[: window.limit], rows[window.limit - 1]["id"] if len(rows) > window.limit else None
