"""Queries on studies, as workers see them.

A study's loops are jobs of their own. The study itself takes short turns on a worker, to add loops and to
store its points. In between it is `waiting`, and the end of any loop queues it again. From its first turn on,
its `k` is the most loops that it will have.
"""

from collections.abc import Mapping

from sqlalchemy import Connection, case, exists, func, insert, select, update

from momp_store import leases
from momp_store.database import Now
from momp_store.ids import new_id
from momp_store.prepared import Row
from momp_store.records import Lease
from momp_store.tables import jobs

_loops = jobs.alias("loops")


def loops(connection: Connection, study_id: str) -> list[Row]:
    """In their order, each with its result once that is final."""
    result = case((jobs.c.status == "done", jobs.c.result)).label("result")
    query = select(jobs.c.request, jobs.c.error, result).where(jobs.c.study_id == study_id)
    return [row._asdict() for row in connection.execute(query.order_by(jobs.c.k))]


def briefing(connection: Connection, lease: Lease) -> tuple[str, str | None]:
    """For a loop: its study's request, and what an earlier attempt has stored."""
    query = select(jobs.c.request, _loops.c.result).join(_loops, _loops.c.study_id == jobs.c.id)
    row = connection.execute(query.where(_loops.c.id == lease.job_id)).first()
    if row is None:
        raise leases.LeaseLost
    return row.request, row.result


def others_wait(connection: Connection, lease: Lease) -> bool:
    """Whether any job is queued, other than the loops of this loop's study."""
    other = jobs.c.study_id.is_distinct_from(lease.study_id)
    return bool(connection.scalar(select(exists().where(jobs.c.status == "queued", other))))


def advance(
    connection: Connection, lease: Lease, size: int, ended: int, new: Mapping[int, str], result: str
) -> None:
    """Store what follows from `ended` loops: the requests of `new` ones by number, and the result so far."""
    leases.lock_study(connection, lease.job_id)
    have_ended = select(func.count(_loops.c.finished_at)).where(_loops.c.study_id == lease.job_id)
    status = case((have_ended.scalar_subquery() > ended, "queued"), else_="waiting")
    # This turn costs no attempt.
    values = {"status": status, "lease": None, "attempts": _attempts(connection, lease) - 1}
    held = update(jobs).where(jobs.c.id == lease.job_id, jobs.c.lease == lease.token)
    stored = held.values(**values, k=size, result=result).returning(jobs.c.owner, jobs.c.problem_id)
    if (study := connection.execute(stored).first()) is None:
        raise leases.LeaseLost
    if new:
        fresh = {"kind": "loop", "status": "queued", "progress": 0, "attempts": 0, "created_at": Now()}
        connection.execute(
            insert(jobs).values(**fresh, **study._asdict(), study_id=lease.job_id),
            [{"id": new_id(), "k": number, "request": request} for number, request in new.items()],
        )
    leases.note_progress(connection, lease.job_id)


def finish(connection: Connection, lease: Lease, result: str) -> None:
    leases.lock_study(connection, lease.job_id)
    attempts = _attempts(connection, lease)
    connection.execute(update(jobs).where(jobs.c.id == lease.job_id).values(attempts=attempts))
    leases.finish(connection, lease, result)


def _attempts(connection: Connection, lease: Lease) -> int:
    """A study shows the most attempts that any of its loops took."""
    return connection.scalar(select(func.max(jobs.c.attempts)).where(jobs.c.study_id == lease.job_id)) or 1
