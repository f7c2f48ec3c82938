"""Queries on sessions."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

from sqlalchemy import Connection, delete, exc, func, insert, literal, select, update

from momp_engine.requests import Options
from momp_store import problems
from momp_store.database import Now
from momp_store.errors import Conflict, NotFound
from momp_store.formats import refusing_newer
from momp_store.ids import searchable
from momp_store.paging import Rows, Window, page
from momp_store.prepared import Given, Prepared, Row
from momp_store.tables import deleted_sessions, sessions, steps


@dataclass(frozen=True)
class NewSession:
    id: str
    owner: str
    problem_id: str
    deadline_ms: float
    options: str
    memory: str
    name: str | None = None
    live: bool = False


class Position(NamedTuple):
    """Where a session stands: all that its next step needs to read."""

    id: str
    problem_id: str
    k: int
    run_id: str | None
    deadline_ms: float
    memory: str
    live: bool
    first_k: int

    def stored(self, span: range) -> range:
        """Those of these steps that it has."""
        return range(max(span.start, self.first_k), min(span.stop, self.k))

    def protected(self) -> Conflict:
        """Why it is not simulated."""
        advice = "send 'state' or 'measurements', or simulate a fork of it"
        return Conflict(f"this session is live, and takes only steps that a plant measured; {advice}", self.k)

    def refusal(self, k: int) -> Conflict:
        """Why step `k` cannot be taken now."""
        if self.run_id is not None and k >= self.k:
            return Conflict(f"run {self.run_id} is under way; wait for it, or cancel it", self.k)
        cause = "was already taken by another request" if k < self.k else "is ahead of the session"
        advice = "To go on, send the present measurement with that k"
        return Conflict(f"step {k} {cause}; the expected k is {self.k}. {advice}", self.k)


_OWNED = (sessions.c.id == Given("id"), sessions.c.owner == Given("owner"))
_POSITION = Prepared(select(*(sessions.c[name] for name in Position._fields)).where(*_OWNED))
_stored_at = select(steps.c.created_at).where(steps.c.session_id == sessions.c.id)
_SHOWN = select(
    *sessions.c["id", "problem_id", "k", "run_id", "deadline_ms", "created_at", "options"],
    *sessions.c["name", "live", "forked_from", "first_k", "verdict"],
    _stored_at.where(steps.c.k == sessions.c.k - 1).scalar_subquery().label("last_step_at"),
    _stored_at.where(steps.c.k == sessions.c.k - 2).scalar_subquery().label("previous_step_at"),
)
_GET = Prepared(_SHOWN.where(*_OWNED))


def add(connection: Connection, session: NewSession, problem: problems.NewProblem | None) -> Row:
    """Store a session, together with its problem if that is new."""
    if problem:
        problems.add(connection, problem)
    try:
        connection.execute(insert(sessions).values(**asdict(session), k=0, plans_from=0, created_at=Now()))
    except exc.IntegrityError:
        raise NotFound("problem") from None  # Deleted while the session was being checked.
    return get(connection, session.owner, session.id)


def fork(connection: Connection, owner: str, origin: str, new: dict[str, object]) -> Row:
    """Store a session with the `new` columns, that goes on from the memory that `origin` has now."""
    values = {column.name: column for column in sessions.c if column.name != "run_id"} | {
        "created_at": Now(),
        "forked_from": sessions.c.id,
        **dict.fromkeys(("first_k", "plans_from"), sessions.c.k),
        **{name: literal(value, sessions.c[name].type) for name, value in new.items()},
    }
    copy = select(*values.values()).where(sessions.c.id == searchable(origin), sessions.c.owner == owner)
    try:
        connection.execute(insert(sessions).from_select(list(values), copy))
    except exc.IntegrityError:
        raise NotFound("session") from None  # Deleted just now, with its problem.
    return get(connection, owner, str(new["id"]))


def change(connection: Connection, owner: str, session_id: str, new: dict[str, object]) -> Row:
    own = update(sessions).where(sessions.c.id == searchable(session_id), sessions.c.owner == owner)
    idle = [sessions.c.run_id.is_(None)] if new.get("live") else []
    if new and connection.execute(own.where(*idle).values(new)).rowcount == 0:
        busy = position(connection, owner, session_id)
        raise busy.refusal(busy.k)
    return get(connection, owner, session_id)


def get(connection: Connection, owner: str, session_id: str) -> Row:
    row = _GET.row(connection, {"id": searchable(session_id), "owner": owner})
    if row is None:
        raise NotFound("session")
    return row


def position(connection: Connection, owner: str, session_id: str) -> Position:
    rows = _POSITION.run(connection, {"id": searchable(session_id), "owner": owner}).fetchall()
    if not rows:
        raise NotFound("session")
    return Position._make(rows[0])


def first_k(connection: Connection, session_id: str) -> int:
    return connection.scalar(select(sessions.c.first_k).where(sessions.c.id == session_id)) or 0


def options(connection: Connection, session_id: str) -> Options:
    text = connection.scalar(select(sessions.c.options).where(sessions.c.id == session_id))
    if text is None:
        raise NotFound("session")
    with refusing_newer():
        return Options.model_validate_json(text)


def listed(
    connection: Connection,
    owner: str,
    window: Window,
    problem_id: str | None,
    name: str | None = None,
    live: bool | None = None,
) -> Rows:
    given = {"owner": owner, "name": name, "live": live}
    query = _SHOWN.where(*(sessions.c[key] == value for key, value in given.items() if value is not None))
    return page(connection, sessions, query, window, problem_id=problem_id)


def tally(connection: Connection) -> dict[str, int]:
    """How many sessions have each verdict. It reads an index alone."""
    query = select(sessions.c.verdict, func.count()).group_by(sessions.c.verdict)
    return {row[0]: row[1] for row in connection.execute(query)}


def remove(connection: Connection, owner: str, session_id: str) -> None:
    """Delete a session with its runs and fronts. Its steps, now out of reach, are swept up afterwards."""
    key = {"id": searchable(session_id), "owner": owner}
    if connection.execute(delete(sessions).where(*_OWNED), key).rowcount == 0:
        raise NotFound("session")
    connection.execute(insert(deleted_sessions).values(id=session_id))
