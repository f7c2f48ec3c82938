"""Queries on jobs, as workers see them. Only the holder of a job's lease can change the job."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, RowMapping, Update, func, select, update

from momp_store import steps
from momp_store.database import Now
from momp_store.jobs import free_session
from momp_store.tables import jobs


class LeaseLost(Exception):
    """The job was cancelled or deleted, or handed to another worker."""


class Lease(NamedTuple):
    job_id: str
    session_id: str | None
    token: str


def next_queued(connection: Connection) -> str | None:
    """The oldest job among the owners with the fewest running, so that no owner crowds out the others."""
    running = jobs.alias("running")
    load = select(func.count()).where(running.c.status == "running", running.c.owner == jobs.c.owner)
    query = select(jobs.c.id).where(jobs.c.status == "queued").order_by(load.scalar_subquery(), jobs.c.id)
    job_id: str | None = connection.scalar(query.limit(1))
    return job_id


def claim(connection: Connection, seconds: float) -> Lease | None:
    while job_id := next_queued(connection):
        token = secrets.token_hex(8)
        start = (
            update(jobs)
            .where(jobs.c.id == job_id, jobs.c.status == "queued")
            .values(status="running", attempts=jobs.c.attempts + 1, lease=token, lease_ends=Now() + seconds)
        )
        if row := connection.execute(start.returning(jobs.c.session_id)).first():
            return Lease(job_id, row.session_id, token)
    return None


def held_job(connection: Connection, lease: Lease) -> RowMapping:
    query = select(jobs).where(jobs.c.id == lease.job_id, jobs.c.lease == lease.token)
    row = connection.execute(query).mappings().first()
    if row is None:
        raise LeaseLost
    return row


def renew(connection: Connection, lease: Lease, seconds: float) -> None:
    _change(connection, _held(lease).values(lease_ends=Now() + seconds))


def report(connection: Connection, lease: Lease, progress: float, result: str | None = None) -> None:
    _change(connection, _held(lease).values(progress=progress, result=result))


def report_steps(
    connection: Connection, lease: Lease, progress: float, new: Sequence[steps.StoredStep], memory: str
) -> None:
    # The swap also fails when this repeats a commit whose answer was lost. The steps are there, then.
    steps.append(connection, lease.session_id or "", new, memory, run_id=lease.job_id)
    report(connection, lease, progress)


def finish(connection: Connection, lease: Lease, result: str | None) -> None:
    _end(connection, lease, status="done", progress=1, result=result)


def fail(connection: Connection, lease: Lease, cause: str) -> None:
    storable = cause.replace("\0", "").encode(errors="replace").decode()
    _end(connection, lease, status="failed", error=storable)


def retry(connection: Connection, lease: Lease, cause: str, most_attempts: int) -> None:
    """Queue a job whose worker was lost, unless that has happened too often."""
    attempts = held_job(connection, lease)["attempts"]
    if attempts >= most_attempts:
        fail(connection, lease, f"gave up after {attempts} attempts; in the last one, {cause}")
    else:
        _change(connection, _held(lease).values(status="queued", lease=None))


def hand_back(connection: Connection, lease: Lease) -> None:
    """Queue a job whose worker is shutting down. That is no fault of the job's, so it costs no attempt."""
    _change(connection, _held(lease).values(status="queued", lease=None, attempts=jobs.c.attempts - 1))


def expired(connection: Connection) -> list[Lease]:
    query = select(jobs.c.id, jobs.c.session_id, jobs.c.lease)
    overdue = query.where(jobs.c.status == "running", jobs.c.lease_ends < Now())
    return [Lease._make(row) for row in connection.execute(overdue)]


def _held(lease: Lease) -> Update:
    return update(jobs).where(jobs.c.id == lease.job_id, jobs.c.lease == lease.token)


def _end(connection: Connection, lease: Lease, **values: object) -> None:
    free_session(connection, lease.session_id, lease.job_id)
    _change(connection, _held(lease).values(**values, lease=None, finished_at=Now()))


def _change(connection: Connection, statement: Update) -> None:
    if connection.execute(statement).rowcount == 0:
        raise LeaseLost  # Also rolls back whatever else the transaction did.
