"""Queries on steps."""

import secrets
from collections.abc import Sequence

from sqlalchemy import Connection, delete, insert, select, update

from momp_store import shortcuts
from momp_store.database import Now, with_shortcut
from momp_store.errors import NotFound
from momp_store.ids import new_id
from momp_store.prepared import Given, Prepared
from momp_store.records import StoredStep, verdict_of
from momp_store.tables import sessions, steps

_SWAP = Prepared(
    update(sessions)
    .where(
        sessions.c.id == Given("session"),
        sessions.c.k == Given("old_k"),
        sessions.c.run_id.is_not_distinct_from(Given("run")),
    )
    .values(k=Given("new_k"), memory=Given("new_memory"), verdict=Given("new_verdict"))
)
_INSERT = Prepared(
    insert(steps).values(
        created_at=Now(), **{name: Given(name) for name in ("session_id", *StoredStep._fields)}
    )
)
_STORED = select(*(steps.c[name] for name in StoredStep._fields))


@with_shortcut(shortcuts.add_step)
def add(connection: Connection, session_id: str, step: StoredStep, memory: str) -> bool:
    """`append` for the step of a request."""
    return append(connection, session_id, [step], memory)


def append(
    connection: Connection, session_id: str, new: Sequence[StoredStep], memory: str, run_id: str | None = None
) -> bool:
    """Store the session's next steps and the memory after them. False: something else came first."""
    swap = {
        "session": session_id,
        "run": run_id,
        "old_k": new[0].k,
        "new_k": new[-1].k + 1,
        "new_memory": memory,
        "new_verdict": verdict_of(memory),
    }
    if _SWAP.run(connection, swap).rowcount == 0:
        return False
    _INSERT.run_many(connection, [{"session_id": session_id, **step._asdict()} for step in new])
    return True


def rehearse(connection: Connection, size: int) -> None:
    """Store `size` bytes as a step of no session, and delete them: only a write shows that writes work."""
    nobody = new_id()
    filler = secrets.token_urlsafe(3 * size // 4)  # Random, so that it is not compressed away.
    _INSERT.run(connection, {"session_id": nobody, **StoredStep(0, filler, None)._asdict()})
    connection.execute(delete(steps).where(steps.c.session_id == nobody))


def get(connection: Connection, session_id: str, k: int) -> StoredStep:
    row = connection.execute(_STORED.where(steps.c.session_id == session_id, steps.c.k == k)).first()
    if row is None:
        raise NotFound("step")
    return StoredStep._make(row)


def between(connection: Connection, session_id: str, start: int, stop: int) -> list[StoredStep]:
    """Steps `start` to `stop` - 1."""
    query = _STORED.where(steps.c.session_id == session_id, steps.c.k >= start, steps.c.k < stop)
    return [StoredStep._make(row) for row in connection.execute(query.order_by(steps.c.k))]


def records(connection: Connection, session_id: str, start: int, stop: int) -> Sequence[str]:
    """Steps `start` to `stop` - 1, without their plans."""
    query = select(steps.c.record).where(
        steps.c.session_id == session_id, steps.c.k >= start, steps.c.k < stop
    )
    return connection.scalars(query.order_by(steps.c.k)).all()
