"""The loops of studies, and the sessions' health."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("study_id", sa.Text))
    op.create_index("jobs_by_study", "jobs", ["study_id"])

    op.add_column("sessions", sa.Column("verdict", sa.Text, nullable=False, server_default="nominal"))
    op.create_index("sessions_by_verdict", "sessions", ["verdict"])
