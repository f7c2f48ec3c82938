"""Drops what is no longer wanted, a batch at a time so that no step waits long for the database.

Each query tells whether it found anything, and is repeated until it does not.
"""

from sqlalchemy import Connection, delete, func, select, update

from momp_store.database import Now
from momp_store.tables import deleted_sessions, jobs, sessions, steps

_STEPS = 1000
_SESSIONS = 10
_JOBS = 20


def deleted_session(connection: Connection) -> str | None:
    """A deleted session that may still have steps."""
    session_id: str | None = connection.scalar(select(deleted_sessions.c.id).limit(1))
    return session_id


def drop_steps(connection: Connection, session_id: str) -> None:
    own = steps.c.session_id == session_id
    last = select(func.max(steps.c.k)).where(own).scalar_subquery()
    if connection.execute(delete(steps).where(own, steps.c.k > last - _STEPS)).rowcount < _STEPS:
        connection.execute(delete(deleted_sessions).where(deleted_sessions.c.id == session_id))


def drop_plans(connection: Connection, age: float) -> bool:
    """Drop the plans of steps older than `age` seconds. The rest of each step stays."""
    old = steps.c.created_at < Now() - age
    first_plan = (steps.c.session_id == sessions.c.id) & (steps.c.k == sessions.c.plans_from)
    created = select(steps.c.created_at).where(first_plan).scalar_subquery()
    query = select(sessions.c.id, sessions.c.plans_from).where(created < Now() - age)
    due = connection.execute(query.order_by(sessions.c.id).limit(_SESSIONS)).all()
    for session_id, start in due:
        batch = (steps.c.session_id == session_id, steps.c.k.between(start, start + _STEPS // _SESSIONS))
        last = connection.scalar(select(func.max(steps.c.k)).where(*batch, old))
        if last is not None:
            connection.execute(update(steps).where(*batch, steps.c.k <= last).values(plan=None))
            connection.execute(
                update(sessions).where(sessions.c.id == session_id).values(plans_from=last + 1)
            )
    return bool(due)


def drop_jobs(connection: Connection, age: float) -> bool:
    """Drop the jobs that ended more than `age` seconds ago. A study under way still needs its loops."""
    old = select(jobs.c.id).where(jobs.c.finished_at < Now() - age, jobs.c.study_id.is_(None)).limit(_JOBS)
    return connection.execute(delete(jobs).where(jobs.c.id.in_(old))).rowcount > 0
