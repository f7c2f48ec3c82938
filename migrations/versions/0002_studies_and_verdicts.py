"""The loops of studies, and the sessions' health."""

import base64
import json
import struct

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("study_id", sa.Text))
    op.create_index("jobs_by_study", "jobs", ["study_id"])

    op.add_column("sessions", sa.Column("verdict", sa.Text, nullable=False, server_default="nominal"))
    op.create_index("sessions_by_verdict", "sessions", ["verdict"])

    database = op.get_bind()
    for session in database.scalars(sa.text("SELECT id FROM sessions WHERE k > 0")).all():
        _add_up_raises(database, session)


def _add_up_raises(database: sa.Connection, session: str) -> None:
    """The ledger of memory format 3 has their sum. Before, they stood in the steps alone."""
    text = database.scalar(sa.text("SELECT memory FROM sessions WHERE id = :id"), {"id": session})
    memory = json.loads(text)
    ledger = memory["past"]["ledger"]
    sums = [0.0] * ledger["totals"]["shape"][0]
    records = sa.text("SELECT record FROM steps WHERE session_id = :id AND k >= :since")
    streamed = records.execution_options(yield_per=1000)
    for record in database.scalars(streamed, {"id": session, "since": ledger["since"]}):
        raises = json.loads(record)["raised"].values()
        sums = [total + amount for total, amount in zip(sums, raises, strict=True)]
    if any(sums):
        packed = base64.b64encode(struct.pack(f"<{len(sums)}d", *sums)).decode("ascii")
        ledger["raised"] = ledger["totals"] | {"bytes": packed}
        changed = {"id": session, "memory": json.dumps(memory | {"format": 3})}
        database.execute(sa.text("UPDATE sessions SET memory = :memory WHERE id = :id"), changed)
