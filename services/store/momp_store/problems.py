"""Queries on problems."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, delete, exc, insert, select, update

from momp_engine.document import Document
from momp_store.database import Now
from momp_store.errors import Conflict, NotFound
from momp_store.formats import refusing_newer, too_new
from momp_store.ids import searchable
from momp_store.paging import Rows, Window, page
from momp_store.tables import problems

# Raise it when documents gain a field, a function or a meaning. 2: all that came after release 0.1.0.
DOCUMENT_FORMAT = 2


@dataclass(frozen=True)
class NewProblem:
    id: str
    owner: str
    native_code: str
    label: str
    description: str
    document: str


def add(connection: Connection, problem: NewProblem) -> None:
    connection.execute(insert(problems).values(**asdict(problem), format=DOCUMENT_FORMAT, created_at=Now()))


def get(connection: Connection, owner: str, problem_id: str) -> RowMapping:
    return _one(connection, owner, problem_id, *problems.c)


def require(connection: Connection, owner: str, problem_id: str) -> None:
    """Raise `NotFound` unless `owner` has this problem."""
    _one(connection, owner, problem_id, problems.c.id)


def find(connection: Connection, owner: str, document: str) -> str | None:
    """The id of the newest problem that has this very document."""
    same = (problems.c.owner == owner, problems.c.format == DOCUMENT_FORMAT, problems.c.document == document)
    found: str | None = connection.scalar(
        select(problems.c.id).where(*same).order_by(problems.c.id.desc()).limit(1)
    )
    return found


def native_code(connection: Connection, owner: str, problem_id: str) -> str:
    return str(_one(connection, owner, problem_id, problems.c.native_code)["native_code"])


def document(connection: Connection, problem_id: str) -> Document:
    query = select(problems.c.format, problems.c.document).where(problems.c.id == problem_id)
    row = connection.execute(query).first()
    if row is None:
        raise NotFound("problem")
    if row.format > DOCUMENT_FORMAT:
        raise too_new("this problem")
    with refusing_newer():
        return Document.model_validate(json.loads(row.document))


def listed(connection: Connection, owner: str, window: Window) -> Rows:
    query = select(problems.c.id, problems.c.label, problems.c.created_at).where(problems.c.owner == owner)
    return page(connection, problems, query, window)


def set_native_code(connection: Connection, problem_id: str, state: str) -> None:
    connection.execute(update(problems).where(problems.c.id == problem_id).values(native_code=state))


def remove(connection: Connection, owner: str, problem_id: str) -> None:
    """Delete a problem with its jobs, unless a plant may still depend on it."""
    require(connection, owner, problem_id)
    try:
        connection.execute(delete(problems).where(problems.c.id == problem_id))
    except exc.IntegrityError:
        raise Conflict("sessions use this problem; delete them first") from None


def _one(connection: Connection, owner: str, problem_id: str, *columns: ColumnElement[Any]) -> RowMapping:
    query = select(*columns).where(problems.c.id == searchable(problem_id), problems.c.owner == owner)
    row = connection.execute(query).mappings().first()
    if row is None:
        raise NotFound("problem")
    return row
