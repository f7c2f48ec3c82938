"""The tables. JSON is kept as text, so that both databases give back exactly what they were given."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    false,
)

metadata = MetaData()

problems = Table(
    "problems",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("native_code", Text, nullable=False),
    Column("format", Integer, nullable=False),  # Of `document`.
    Column("label", Text, nullable=False),  # Its name and description, so that lists need no document.
    Column("description", Text, nullable=False),
    Column("document", Text, nullable=False),
    Index("problems_by_owner", "owner", "id"),
)

sessions = Table(
    "sessions",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("problem_id", Text, ForeignKey("problems.id"), nullable=False),
    Column("created_at", Double, nullable=False),
    Column("deadline_ms", Double, nullable=False),
    Column("k", BigInteger, nullable=False),
    Column("run_id", Text),
    Column("plans_from", BigInteger, nullable=False),  # Retention has dropped the plans before this step.
    Column("options", Text, nullable=False),
    Column("memory", Text, nullable=False),
    Column("verdict", Text, nullable=False, server_default="nominal"),  # That of `memory`.
    Column("name", Text),
    Column("live", Boolean, nullable=False, server_default=false()),
    Column("forked_from", Text),  # No foreign key: a fork outlives its origin.
    Column("first_k", BigInteger, nullable=False, server_default="0"),  # A fork has no earlier steps.
    Index("sessions_by_name", "owner", "name"),
    Index("sessions_by_owner", "owner", "id"),
    Index("sessions_by_problem", "problem_id"),
    Index("sessions_by_verdict", "verdict"),
)

# No foreign key: deleting a long session's steps at once would hold up every other session.
steps = Table(
    "steps",
    metadata,
    Column("session_id", Text, primary_key=True),
    Column("k", BigInteger, primary_key=True, autoincrement=False),
    Column("created_at", Double, nullable=False),
    Column("request", Text),  # A digest of the request; null for the steps of a run.
    Column("record", Text, nullable=False),
    Column("plan", Text),
)

deleted_sessions = Table("deleted_sessions", metadata, Column("id", Text, primary_key=True))

jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("problem_id", Text, ForeignKey("problems.id", ondelete="CASCADE"), nullable=False),
    Column("session_id", Text, ForeignKey("sessions.id", ondelete="CASCADE")),
    Column("k", BigInteger),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("lease", Text),
    Column("lease_ends", Double),
    Column("created_at", Double, nullable=False),
    Column("finished_at", Double),
    Column("error", Text),
    Column("request", Text, nullable=False),
    Column("result", Text),
    Column("study_id", Text),  # Of a loop, whose `k` is its number there. Loops go when their study ends.
    Index("jobs_by_owner", "owner", "kind", "id"),
    Index("jobs_by_status", "status", "kind"),
    Index("jobs_by_problem", "problem_id"),
    Index("jobs_by_session", "session_id"),
    Index("jobs_by_study", "study_id"),
    Index("jobs_by_end", "finished_at"),
)
