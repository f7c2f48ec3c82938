"""Sessions' names, the mark of a live one, and where a fork comes from."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("name", sa.Text))
    op.add_column("sessions", sa.Column("live", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("sessions", sa.Column("forked_from", sa.Text))
    op.add_column("sessions", sa.Column("first_k", sa.BigInteger, nullable=False, server_default="0"))
    op.create_index("sessions_by_name", "sessions", ["owner", "name"])
