"""Queries on jobs, as their owners see them. `leases` has the workers' side."""

from collections import Counter
from dataclasses import fields, replace
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    case,
    delete,
    func,
    insert,
    literal,
    not_,
    or_,
    select,
    update,
)

from momp_store import endings, sessions, tables
from momp_store.database import Now, take_turn
from momp_store.errors import NotFound, QueueFull
from momp_store.ids import searchable
from momp_store.paging import Rows, Window, page
from momp_store.prepared import Given, Prepared, Row
from momp_store.records import Kind, NewJob
from momp_store.settings import Settings
from momp_store.tables import jobs

UNFINISHED = ("queued", "running", "waiting")

_SUBMITTING = 2

_is_unfinished = or_(*(jobs.c.status == status for status in UNFINISHED))
_owned = [jobs.c[name] == Given(name) for name in ("id", "owner", "kind")]
# To its owner, a study is running from its first turn to its last: see `studies`.
_between_turns = (jobs.c.kind == "study") & jobs.c.k.is_not(None) & _is_unfinished & jobs.c.lease.is_(None)
_shown = {
    "status": case((_between_turns, "running"), else_=jobs.c.status).label("status"),
    "attempts": case((_between_turns, jobs.c.attempts + 1), else_=jobs.c.attempts).label("attempts"),
    # A fit's data may be megabytes long, and only its worker reads them.
    "request": case((jobs.c.kind == "fit", "{}"), else_=jobs.c.request).label("request"),
}
_without_result = select(*(_shown.get(column.name, column) for column in jobs.c if column.name != "result"))
_final_result = case((~_is_unfinished, jobs.c.result)).label("result")
_WHOLE = Prepared(_without_result.add_columns(jobs.c.result).where(*_owned))
_HEAD = Prepared(select(jobs.c.session_id).where(*_owned))
_GLANCE = Prepared(_without_result.add_columns(_final_result).where(*_owned))

_own = func.count().filter(jobs.c.owner == Given("owner"))
_counts = select(func.count().label("everyones"), _own.label("own"))
_load = _counts.where(_is_unfinished, jobs.c.study_id.is_(None)).subquery()
_fresh: dict[str, ColumnElement[Any]] = {
    **{field.name: Given(field.name) for field in fields(NewJob)},
    "status": literal("queued"),
    "progress": literal(0),
    "attempts": literal(0),
    "created_at": Now(),
}
_if_room = select(*_fresh.values()).where(_load.c.everyones < Given("most"), _load.c.own < Given("most_own"))
_LOAD = Prepared(select(_load))
_ADD = Prepared(insert(jobs).from_select(list(_fresh), _if_room).returning(jobs))

_session = tables.sessions.c
_of_session = update(tables.sessions).where(_session.id == Given("session"))
_RESERVE = Prepared(
    _of_session.where(_session.owner == Given("owner"), _session.run_id.is_(None), not_(_session.live))
    .where(_session.k == func.coalesce(Given("first"), _session.k))
    .values(run_id=Given("run"))
    .returning(_session.k, _session.problem_id)
)
_FREE = Prepared(_of_session.where(_session.run_id == Given("run")).values(run_id=None))
_DROP_LOOPS = Prepared(delete(jobs).where(jobs.c.study_id == Given("study")))


def add(connection: Connection, job: NewJob, settings: Settings) -> Row:
    take_turn(connection, _SUBMITTING)
    return _add_if_room(connection, job, settings)


def add_run(connection: Connection, session_id: str, job: NewJob, settings: Settings) -> Row:
    """Reserve the session for a run from step `job.k`, or return the run that the same request started."""
    take_turn(connection, _SUBMITTING)
    wanted = {"session": searchable(session_id), "owner": job.owner, "first": job.k, "run": job.id}
    if reserved := _RESERVE.row(connection, wanted):
        return _add_if_room(connection, replace(job, **reserved), settings)
    position = sessions.position(connection, job.owner, session_id)
    same = select(jobs).where(jobs.c.session_id == session_id, jobs.c.kind == "run", jobs.c.k == job.k)
    earlier = connection.execute(same.order_by(jobs.c.id.desc())).first()
    if earlier is None or earlier.request != job.request:
        raise (
            position.protected()
            if position.live
            else position.refusal(position.k if job.k is None else job.k)
        )
    return earlier._asdict()


def get(connection: Connection, owner: str, kind: Kind, job_id: str) -> Row:
    return _one(connection, _WHOLE, owner, kind, job_id)


def glance(connection: Connection, owner: str, kind: Kind, job_id: str) -> Row:
    """`get`, but without the result of an unfinished job, which may be large and will change."""
    return _one(connection, _GLANCE, owner, kind, job_id)


def listed(connection: Connection, /, owner: str, kind: Kind, window: Window, **ids: str | None) -> Rows:
    query = _without_result.where(jobs.c.owner == owner, jobs.c.kind == kind)
    return page(connection, jobs, query, window, **ids)


def cancel(connection: Connection, owner: str, kind: Kind, job_id: str) -> Row:
    """End a job at once. Its worker loses the lease, and with it the right to store anything more."""
    free_session(connection, _one(connection, _HEAD, owner, kind, job_id)["session_id"], job_id)
    stop = update(jobs).where(jobs.c.id == job_id, _is_unfinished)
    connection.execute(stop.values(status="cancelled", lease=None, finished_at=Now()))
    drop_loops(connection, job_id)
    endings.announce(connection, job_id)
    return get(connection, owner, kind, job_id)


def remove(connection: Connection, owner: str, kind: Kind, job_id: str) -> None:
    _one(connection, _HEAD, owner, kind, job_id)
    connection.execute(delete(jobs).where(jobs.c.id == job_id))
    drop_loops(connection, job_id)


def drop_loops(connection: Connection, job_id: str) -> None:
    """If the job is a study, its loops go, and their workers lose their leases. Change the job first."""
    _DROP_LOOPS.run(connection, {"study": job_id})


def free_session(connection: Connection, session_id: str | None, run_id: str) -> None:
    """Let a run's session take steps again. Call it before changing the job: one order avoids deadlocks."""
    if session_id is not None:
        _FREE.run(connection, {"session": session_id, "run": run_id})


def count_queued(connection: Connection) -> int:
    return connection.scalar(select(func.count()).where(jobs.c.status == "queued")) or 0


def tally(connection: Connection) -> dict[tuple[str, str], int]:
    """How many jobs are stored, by kind and status."""
    query = select(jobs.c.kind, jobs.c.status, func.count()).group_by(jobs.c.status, jobs.c.kind)
    counts: Counter[tuple[str, str]] = Counter()
    for kind, status, count in connection.execute(query):
        counts[kind, "running" if status == "waiting" else status] += count
    return counts


def _one(connection: Connection, query: Prepared, owner: str, kind: Kind, job_id: str) -> Row:
    row = query.row(connection, {"id": searchable(job_id), "owner": owner, "kind": kind})
    if row is None:
        raise NotFound(kind)
    return row


def _add_if_room(connection: Connection, job: NewJob, settings: Settings) -> Row:
    most, most_own = settings.max_jobs, settings.max_jobs_per_owner
    try:
        # Jobs may end between the two statements, and then there is room after all.
        while not (added := _ADD.row(connection, vars(job) | {"most": most, "most_own": most_own})):
            everyones, own = _LOAD.run(connection, {"owner": job.owner}).fetchall()[0]
            if own >= most_own:
                raise QueueFull(f"you have {own} unfinished jobs, the limit (MOMP_MAX_JOBS_PER_OWNER)")
            if everyones >= most:
                raise QueueFull(f"the service has {everyones} unfinished jobs, its limit (MOMP_MAX_JOBS)")
    except connection.dialect.loaded_dbapi.IntegrityError:
        raise NotFound("session" if job.session_id else "problem") from None  # Deleted just now.
    return added
