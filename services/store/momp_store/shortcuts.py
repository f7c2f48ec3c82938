"""PostgreSQL's twins of the writes that a step or a run waits for: see `with_shortcut`.

Change each together with the query of its name in `steps` or `leases`. A test compares them.
Each is one statement: in a pipeline of several, a client that froze would keep its locks for ever.
"""

import secrets
from collections.abc import Sequence

from sqlalchemy import Connection

from momp_store.database import NOW_IN_POSTGRESQL as NOW
from momp_store.endings import CHANNEL
from momp_store.prepared import Row, run_sql
from momp_store.records import Assignment, Lease, StoredStep, verdict_of

_ASSIGNED = ("kind", "problem_id", "k", "attempts", "request", "options", "memory")

_ADD_STEP = f"""
WITH swapped AS (
    UPDATE sessions SET k = k + 1, memory = %(memory)s, verdict = %(verdict)s
    WHERE id = %(session)s AND k = %(k)s::bigint AND run_id IS NULL
    RETURNING id
)
INSERT INTO steps (session_id, k, created_at, request, record, plan)
SELECT id, %(k)s, {NOW}, %(request)s, %(record)s, %(plan)s FROM swapped
"""

# A claim does not wait for the disk. Were it lost in a crash, the job would be queued and the lease void;
# and whatever is stored under the lease takes the claim to the disk with it.
_ASSIGN = f"""
WITH running AS MATERIALIZED (
    SELECT owner, study_id FROM jobs WHERE status = 'running'
), claimed AS (
    UPDATE jobs
    SET status = 'running', attempts = attempts + 1, lease = %(token)s, lease_ends = {NOW} + %(seconds)s
    WHERE id = (
        SELECT id FROM jobs AS queued WHERE status = 'queued'
        ORDER BY (SELECT count(*) FROM running WHERE owner = queued.owner),
            CASE WHEN study_id IS NULL THEN -1
            ELSE (SELECT count(*) FROM running WHERE study_id = queued.study_id) END,
            (SELECT lease_ends FROM jobs AS study WHERE study.id = queued.study_id),
            id
        LIMIT 1 FOR UPDATE SKIP LOCKED
    )
    RETURNING id, session_id, study_id, kind, problem_id, k, attempts, request
)
SELECT claimed.*, options, memory, set_config('synchronous_commit', 'off', true)
FROM claimed LEFT JOIN sessions ON sessions.id = session_id
"""

# The session is locked before the job, as everywhere, and nothing is written unless both are as expected.
_STORE_RUN = f"""
WITH locked AS (
    SELECT id FROM sessions WHERE id = %(session_id)s AND k = %(k)s::bigint AND run_id = %(job_id)s
    FOR NO KEY UPDATE
), job AS (
    UPDATE jobs SET {{job}}
    WHERE id = %(job_id)s AND lease = %(token)s AND EXISTS (SELECT FROM locked)
    RETURNING id, status, progress, attempts, finished_at
), swapped AS (
    UPDATE sessions SET k = k + cardinality(%(records)b::text[]), run_id = {{run_id}},
        memory = %(memory)s, verdict = %(verdict)s
    WHERE id = %(session_id)s AND EXISTS (SELECT FROM job)
    RETURNING id, {NOW} AS now
), stored AS (
    INSERT INTO steps (session_id, k, created_at, record, plan)
    SELECT id, %(k)s + number - 1, now, record, plan
    FROM swapped, unnest(%(records)b::text[], %(plans)b::text[]) WITH ORDINALITY AS new (record, plan, number)
)
SELECT {{answer}} FROM job
"""
_REPORT_STEPS = _STORE_RUN.format(job="progress = %(progress)s::float8", run_id="run_id", answer="id")
_FINISH_RUN = _STORE_RUN.format(
    job=f"status = 'done', progress = 1, lease = NULL, finished_at = {NOW}",
    run_id="NULL",
    answer=f"pg_notify('{CHANNEL}', row_to_json(job)::text)",
)


def add_step(connection: Connection, session_id: str, step: StoredStep, memory: str) -> bool | None:
    values = step._asdict() | {"session": session_id, "memory": memory, "verdict": verdict_of(memory)}
    return bool(run_sql(connection, _ADD_STEP, values).rowcount) or None


def assign(connection: Connection, seconds: float) -> Assignment | None:
    token = secrets.token_hex(8)
    claimed = run_sql(connection, _ASSIGN, {"token": token, "seconds": seconds}).fetchone()
    if claimed is None:
        return None
    job_id, session_id, study_id, *job, _ = claimed
    return Assignment(Lease(job_id, session_id, token, study_id), dict(zip(_ASSIGNED, job, strict=True)))


def report_steps(
    connection: Connection, lease: Lease, progress: float, new: Sequence[StoredStep], memory: str
) -> bool | None:
    values = _of_run(lease, new, memory) | {"progress": progress}
    return bool(run_sql(connection, _REPORT_STEPS, values).rowcount) or None


def finish_run(connection: Connection, lease: Lease, last: Sequence[StoredStep], memory: str) -> bool | None:
    return bool(run_sql(connection, _FINISH_RUN, _of_run(lease, last, memory)).rowcount) or None


def _of_run(lease: Lease, new: Sequence[StoredStep], memory: str) -> Row:
    records, plans = [step.record for step in new], [step.plan for step in new]
    after = {"memory": memory, "verdict": verdict_of(memory)}
    return lease._asdict() | {"k": new[0].k, "records": records, "plans": plans} | after
