"""PostgreSQL's twin of the write that every step waits for: see `with_shortcut`.

Change it together with `steps.add`. A test compares them.
It is one statement: in a pipeline of several, a client that froze would keep its locks for ever.
"""

from sqlalchemy import Connection

from momp_store.postgresql import NOW, local_settings
from momp_store.prepared import run_sql
from momp_store.records import StoredStep, verdict_of

# At a stricter level of isolation, the loser of a race would get an error.
_ADD_STEP = f"""
swapped AS (
    UPDATE sessions SET k = k + 1, memory = %(memory)s, verdict = %(verdict)s FROM settings
    WHERE id = %(session)s AND k = %(k)s::bigint AND run_id IS NULL
        AND current_setting('transaction_isolation') = 'read committed'
    RETURNING id
)
INSERT INTO steps (session_id, k, created_at, request, record, plan)
SELECT id, %(k)s, {NOW}, %(request)s, %(record)s, %(plan)s FROM swapped
"""


def add_step(connection: Connection, session_id: str, step: StoredStep, memory: str) -> bool | None:
    text = f"WITH settings AS MATERIALIZED (SELECT {local_settings(connection)}), {_ADD_STEP}"
    values = step._asdict() | {"session": session_id, "memory": memory, "verdict": verdict_of(memory)}
    return bool(run_sql(connection, text, values).rowcount) or None
