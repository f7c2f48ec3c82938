"""Queries on jobs, as workers see them. Only the holder of a job's lease can change the job."""

import secrets
from collections.abc import Sequence

from sqlalchemy import Connection, case, func, select, update

from momp_store import endings, steps
from momp_store.database import Now
from momp_store.jobs import drop_loops, free_session
from momp_store.prepared import Given, Prepared, Row
from momp_store.records import Assignment, Lease, StoredStep
from momp_store.tables import jobs, problems, sessions


class LeaseLost(Exception):
    """The job was cancelled or deleted, or handed to another worker."""


_lease = jobs.c["id", "session_id", "lease", "study_id"]
_is_held = (jobs.c.id == Given("job_id"), jobs.c.lease == Given("token"))
_held = update(jobs).where(*_is_held)

# The oldest job among the owners with the fewest running, so that no owner crowds out the others.
# Loops come after other jobs: first those of the study with the fewest running, then of the one idle longest.
_queued, _running = jobs.alias("queued"), jobs.alias("running")
_count_running = select(func.count()).where(_running.c.status == "running")
_of_owner = _count_running.where(_running.c.owner == _queued.c.owner).scalar_subquery()
_of_study = _count_running.where(_running.c.study_id == _queued.c.study_id).scalar_subquery()
_served = (
    select(jobs.c.lease_ends).where(jobs.c.id == _queued.c.study_id).correlate(_queued).scalar_subquery()
)
_next = (
    select(_queued.c.id)
    .where(_queued.c.status == "queued")
    .order_by(_of_owner, case((_queued.c.study_id.is_(None), -1), else_=_of_study), _served, _queued.c.id)
)
_CLAIM = Prepared(
    update(jobs)
    .where(jobs.c.id == _next.limit(1).with_for_update(skip_locked=True).scalar_subquery())
    .values(status="running", attempts=jobs.c.attempts + 1)
    .values(lease=Given("token"), lease_ends=Now() + Given("seconds"))
    .returning(*_lease)
)
_HELD_JOB = Prepared(
    select(*jobs.c["kind", "problem_id", "k", "attempts", "request"], *sessions.c["options", "memory"])
    .outerjoin(sessions, jobs.c.session_id == sessions.c.id)
    .where(*_is_held)
)
_RENEW = Prepared(_held.values(lease_ends=Now() + Given("seconds")))
_REPORT = Prepared(_held.values(progress=Given("share"), result=Given("text")))
_FINISH = Prepared(
    _held.values(status="done", progress=1, result=Given("text"), lease=None, finished_at=Now())
)
_FAIL = Prepared(_held.values(status="failed", error=Given("text"), lease=None, finished_at=Now()))
_REQUEUE = Prepared(_held.values(status="queued", lease=None, attempts=jobs.c.attempts - Given("forgiven")))

_loops = jobs.alias("loops")
_study = update(jobs).where(jobs.c.id == Given("study"))
_its_problem = select(jobs.c.problem_id).where(jobs.c.id == Given("study")).scalar_subquery()
_shares = func.sum(case((_loops.c.finished_at.is_(None), _loops.c.progress), else_=1))
_loops_done = select(func.coalesce(_shares, 0)).where(_loops.c.study_id == Given("study")).scalar_subquery()
_LOCKS = (
    Prepared(
        select(problems.c.id).where(problems.c.id == _its_problem).with_for_update(read=True, key_share=True)
    ),
    Prepared(select(jobs.c.id).where(jobs.c.id == Given("study")).with_for_update()),
)
_lease_or_now = case((jobs.c.lease.is_(None), Now()), else_=jobs.c.lease_ends)
_NOTE_PROGRESS = Prepared(_study.values(progress=_loops_done / jobs.c.k, lease_ends=_lease_or_now))
_WAKE = Prepared(_study.where(jobs.c.status == "waiting").values(status="queued"))


def claim(connection: Connection, seconds: float) -> Lease | None:
    rows = _CLAIM.run(connection, {"token": secrets.token_hex(8), "seconds": seconds}).fetchall()
    return Lease._make(rows[0]) if rows else None


def assign(connection: Connection, seconds: float) -> Assignment | None:
    """Claim the next job, and read it."""
    lease = claim(connection, seconds)
    return lease and Assignment(lease, _held_job(connection, lease))


def renew(connection: Connection, lease: Lease, seconds: float) -> None:
    _change(connection, _RENEW, lease, seconds=seconds)


def report(connection: Connection, lease: Lease, progress: float, result: str | None = None) -> None:
    if lease.study_id:
        lock_study(connection, lease.study_id)
    _change(connection, _REPORT, lease, share=progress, text=result)
    if lease.study_id:
        note_progress(connection, lease.study_id)


def report_steps(
    connection: Connection, lease: Lease, progress: float, new: Sequence[StoredStep], memory: str
) -> bool:
    """Store a run's next steps. False: they were there, for this repeats a commit whose answer was lost."""
    stored = steps.append(connection, lease.session_id or "", new, memory, run_id=lease.job_id)
    if not stored and _held_job(connection, lease)["memory"] != memory:
        raise LeaseLost  # These steps do not follow from the session's.
    report(connection, lease, progress)
    return stored


def finish_run(connection: Connection, lease: Lease, last: Sequence[StoredStep], memory: str) -> bool:
    """`report_steps` and `finish` in one commit."""
    stored = report_steps(connection, lease, 1, last, memory)
    finish(connection, lease, None)
    return stored


def finish(connection: Connection, lease: Lease, result: str | None) -> None:
    _end(connection, _FINISH, lease, result)


def fail(connection: Connection, lease: Lease, cause: str) -> None:
    _end(connection, _FAIL, lease, cause.replace("\0", "").encode(errors="replace").decode())


def retry(connection: Connection, lease: Lease, cause: str, most_attempts: int) -> None:
    """Queue a job whose worker was lost, unless that has happened too often."""
    attempts = _held_job(connection, lease)["attempts"]
    if attempts >= most_attempts:
        fail(connection, lease, f"gave up after {attempts} attempts; in the last one, {cause}")
    else:
        _change(connection, _REQUEUE, lease, forgiven=0)


def hand_back(connection: Connection, lease: Lease) -> None:
    """Queue a job whose worker is shutting down or making room. That costs the job no attempt."""
    _change(connection, _REQUEUE, lease, forgiven=1)


def expired(connection: Connection) -> list[Lease]:
    overdue = select(*_lease).where(jobs.c.status == "running", jobs.c.lease_ends < Now())
    return [Lease._make(row) for row in connection.execute(overdue)]


def lock_study(connection: Connection, study_id: str) -> None:
    """Call it before changing a study or its loops. Deletions lock in the same order, so none deadlocks."""
    for lock in _LOCKS:
        lock.row(connection, {"study": study_id})


def note_progress(connection: Connection, study_id: str) -> None:
    """Between a study's turns, its `lease_ends` tells when a worker last served it."""
    _NOTE_PROGRESS.run(connection, {"study": study_id})


def _held_job(connection: Connection, lease: Lease) -> Row:
    row = _HELD_JOB.row(connection, lease._asdict())
    if row is None:
        raise LeaseLost
    return row


def _end(connection: Connection, statement: Prepared, lease: Lease, text: str | None) -> None:
    free_session(connection, lease.session_id, lease.job_id)
    if lease.study_id:
        lock_study(connection, lease.study_id)
        _WAKE.run(connection, {"study": lease.study_id})
    _change(connection, statement, lease, text=text)
    drop_loops(connection, lease.job_id)
    endings.announce(connection, lease.job_id)


def _change(connection: Connection, statement: Prepared, lease: Lease, **values: object) -> None:
    if statement.run(connection, lease._asdict() | values).rowcount == 0:
        raise LeaseLost  # Also rolls back whatever else the transaction did.
