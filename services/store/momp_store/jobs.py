"""Queries on jobs, as their owners see them. `leases` has the workers' side."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from sqlalchemy import Connection, RowMapping, Select, bindparam, delete, exc, func, insert, select, update

from momp_store import sessions, tables
from momp_store.database import Now, take_turn
from momp_store.errors import NotFound, QueueFull
from momp_store.ids import searchable
from momp_store.paging import Rows, Window, page
from momp_store.settings import Settings
from momp_store.tables import jobs

Kind = Literal["run", "front", "check"]
UNFINISHED = ("queued", "running")

_SUBMITTING = 2
_OWNED = [jobs.c[name] == bindparam(name) for name in ("id", "owner", "kind")]
_WHOLE = select(jobs).where(*_OWNED)
_HEAD = select(jobs.c.status, jobs.c.session_id).where(*_OWNED)
_WITHOUT_RESULT = select(*(column for column in jobs.c if column.name != "result"))


@dataclass(frozen=True)
class NewJob:
    id: str
    owner: str
    kind: Kind
    problem_id: str
    request: str
    session_id: str | None = None
    k: int | None = None


def add(connection: Connection, job: NewJob, settings: Settings) -> RowMapping:
    _require_room(connection, job.owner, settings)
    fresh = insert(jobs).values(**asdict(job), status="queued", progress=0, attempts=0, created_at=Now())
    try:
        connection.execute(fresh)
    except exc.IntegrityError:
        raise NotFound("session" if job.session_id else "problem") from None  # Deleted just now.
    return get(connection, job.owner, job.kind, job.id)


def add_run(connection: Connection, session_id: str, job: NewJob, settings: Settings) -> RowMapping:
    """Reserve the session for a run from step `job.k`, or return the run that the same request started."""
    take_turn(connection, _SUBMITTING)
    table = tables.sessions
    reserve = update(table).where(table.c.id == session_id, table.c.run_id.is_(None)).values(run_id=job.id)
    if job.k is not None:
        reserve = reserve.where(table.c.k == job.k)
    first_k = connection.scalar(reserve.returning(table.c.k))
    if first_k is not None:
        return add(connection, replace(job, k=first_k), settings)
    position = sessions.position(connection, job.owner, session_id)
    same = select(jobs).where(jobs.c.session_id == session_id, jobs.c.kind == "run", jobs.c.k == job.k)
    earlier = connection.execute(same.order_by(jobs.c.id.desc())).mappings().first()
    if earlier is None or earlier["request"] != job.request:
        raise position.refusal(position.k if job.k is None else job.k)
    return earlier


def get(connection: Connection, owner: str, kind: Kind, job_id: str) -> RowMapping:
    return _one(connection, _WHOLE, owner, kind, job_id)


def status(connection: Connection, owner: str, kind: Kind, job_id: str) -> str:
    return str(_one(connection, _HEAD, owner, kind, job_id)["status"])


def listed(connection: Connection, /, owner: str, kind: Kind, window: Window, **ids: str | None) -> Rows:
    query = _WITHOUT_RESULT.where(jobs.c.owner == owner, jobs.c.kind == kind)
    return page(connection, jobs, query, window, **ids)


def cancel(connection: Connection, owner: str, kind: Kind, job_id: str) -> RowMapping:
    """End a job at once. Its worker loses the lease, and with it the right to store anything more."""
    free_session(connection, _one(connection, _HEAD, owner, kind, job_id)["session_id"], job_id)
    stop = update(jobs).where(jobs.c.id == job_id, jobs.c.status.in_(UNFINISHED))
    connection.execute(stop.values(status="cancelled", lease=None, finished_at=Now()))
    return get(connection, owner, kind, job_id)


def remove_front(connection: Connection, owner: str, job_id: str) -> None:
    _one(connection, _HEAD, owner, "front", job_id)
    connection.execute(delete(jobs).where(jobs.c.id == job_id))


def free_session(connection: Connection, session_id: str | None, run_id: str) -> None:
    """Let a run's session take steps again. Call it before changing the job: one order avoids deadlocks."""
    table = tables.sessions
    if session_id is not None:
        reserved = update(table).where(table.c.id == session_id, table.c.run_id == run_id)
        connection.execute(reserved.values(run_id=None))


def count_queued(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(jobs.c.status == "queued")) or 0


def tally(connection: Connection) -> dict[tuple[str, str], int]:
    """How many jobs are stored, by kind and status."""
    query = select(jobs.c.kind, jobs.c.status, func.count()).group_by(jobs.c.status, jobs.c.kind)
    return {(kind, status): count for kind, status, count in connection.execute(query)}


def _one(connection: Connection, query: Select[Any], owner: str, kind: Kind, job_id: str) -> RowMapping:
    key = {"id": searchable(job_id), "owner": owner, "kind": kind}
    row = connection.execute(query, key).mappings().first()
    if row is None:
        raise NotFound(kind)
    return row


def _require_room(connection: Connection, owner: str, settings: Settings) -> None:
    take_turn(connection, _SUBMITTING)
    counts = select(func.count(), func.count().filter(jobs.c.owner == owner))
    everyones, own = connection.execute(counts.where(jobs.c.status.in_(UNFINISHED))).one()
    if own >= settings.max_jobs_per_owner:
        raise QueueFull(f"you have {own} unfinished jobs, the limit (MOMP_MAX_JOBS_PER_OWNER)")
    if everyones >= settings.max_jobs:
        raise QueueFull(f"the service has {everyones} unfinished jobs, its limit (MOMP_MAX_JOBS)")
