"""Problems, sessions, steps and jobs."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def required(kind: type, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "problems",
        sa.Column("id", sa.Text, primary_key=True),
        *required(sa.Double, "created_at"),
        *required(sa.Integer, "format"),
        *required(sa.Text, "owner", "native_code", "label", "description", "document"),
    )
    op.create_index("problems_by_owner", "problems", ["owner", "id"])

    op.create_table(
        "sessions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("problem_id", sa.Text, sa.ForeignKey("problems.id"), nullable=False),
        sa.Column("run_id", sa.Text),
        *required(sa.Double, "created_at", "deadline_ms"),
        *required(sa.BigInteger, "k", "plans_from"),
        *required(sa.Text, "owner", "options", "memory"),
    )
    op.create_index("sessions_by_owner", "sessions", ["owner", "id"])
    op.create_index("sessions_by_problem", "sessions", ["problem_id"])

    op.create_table(
        "steps",
        sa.Column("session_id", sa.Text, primary_key=True),
        sa.Column("k", sa.BigInteger, primary_key=True, autoincrement=False),
        *required(sa.Double, "created_at"),
        sa.Column("request", sa.Text),
        *required(sa.Text, "record"),
        sa.Column("plan", sa.Text),
    )
    op.create_table("deleted_sessions", sa.Column("id", sa.Text, primary_key=True))

    op.create_table(
        "jobs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("problem_id", sa.Text, sa.ForeignKey("problems.id", ondelete="CASCADE"), nullable=False),
        sa.Column("session_id", sa.Text, sa.ForeignKey("sessions.id", ondelete="CASCADE")),
        sa.Column("k", sa.BigInteger),
        *required(sa.Integer, "attempts"),
        *required(sa.Double, "progress", "created_at"),
        sa.Column("finished_at", sa.Double),
        sa.Column("lease_ends", sa.Double),
        sa.Column("lease", sa.Text),
        sa.Column("error", sa.Text),
        *required(sa.Text, "owner", "kind", "status", "request"),
        sa.Column("result", sa.Text),
    )
    op.create_index("jobs_by_owner", "jobs", ["owner", "kind", "id"])
    op.create_index("jobs_by_status", "jobs", ["status", "kind"])
    op.create_index("jobs_by_problem", "jobs", ["problem_id"])
    op.create_index("jobs_by_session", "jobs", ["session_id"])
    op.create_index("jobs_by_end", "jobs", ["finished_at"])
