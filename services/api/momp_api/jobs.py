"""Submitting jobs, waiting for them, and showing them."""

import asyncio
import time
from contextlib import suppress
from typing import Annotated, Any

from fastapi import Query, Response

from momp_api.calls import QUICK_BYTES, Call
from momp_api.model_thread import Pick
from momp_engine.errors import invalid
from momp_engine.requests import PointRule, Selection
from momp_engine.results import Front
from momp_store import jobs
from momp_store.errors import Conflict
from momp_store.ids import new_id
from momp_store.prepared import Row
from momp_store.records import NewJob
from momp_worker.job_kind import JobKind, Order

LONGEST_WAIT = 60

Wait = Annotated[
    float,
    Query(
        ge=0, le=LONGEST_WAIT, description="Hold the answer for up to this many seconds, until the job ends."
    ),
]


def new(call: Call, kind: JobKind[Any], order: Order) -> NewJob:
    return NewJob(new_id(), call.owner, kind.name, *order)


async def submit(call: Call, kind: JobKind[Any], order: Order) -> Row:
    row = await call.service.database.write(jobs.add, new(call, kind, order), call.service.settings)
    await call.service.runner.announce_job()
    return row


async def read(call: Call, kind: str, job_id: str, wait: float) -> Row:
    """The job when it has ended, or else after `wait` seconds."""
    service, end = call.service, call.arrived + wait
    while time.monotonic() < end and not service.draining:
        with service.database.endings.watch(job_id) as word:
            row = await service.database.read_row(jobs.glance, call.owner, kind, job_id)
            if row["status"] not in jobs.UNFINISHED:
                return row
            with suppress(TimeoutError):
                async with asyncio.timeout(_pause(call.arrived, end)):
                    await word
    return await service.database.read(jobs.get, call.owner, kind, job_id)


def _pause(began: float, end: float) -> float:
    """It grows with the wait, so that a job that ends without a word seems about 5 % longer."""
    now = time.monotonic()
    return min(max((now - began) / 20, 0.1), 1, end - now)


async def cancel(call: Call, kind: str, job_id: str) -> Row:
    row = await call.service.database.write(jobs.cancel, call.owner, kind, job_id)
    call.service.database.endings.tell({"id": job_id})
    return row


async def answer(kind: JobKind[Any], row: Row, status: int = 200) -> Response:
    """A long record takes as long to write as many steps, so that is done in a thread."""
    is_long = len(row["request"]) + len(row["result"] or "") > QUICK_BYTES
    text = await asyncio.to_thread(kind.shown, row) if is_long else kind.shown(row)
    return Response(text, status, media_type="application/json")


async def picked_point(call: Call, rule: Selection | None, problem_id: str | None, path: str) -> Pick | None:
    """What a selection refers to, if its rule is `point`."""
    if not isinstance(rule, PointRule):
        return None
    row = await read(call, "front", rule.front_id, 0)
    if row["problem_id"] != problem_id:
        raise invalid(f"{path}.front_id", f"this front belongs to another problem, {row['problem_id']}")
    if row["status"] in jobs.UNFINISHED:
        raise Conflict("the front's points still change; wait for it, or cancel it")
    if row["result"] is None:
        raise invalid(f"{path}.front_id", f"this front has no points: its status is '{row['status']}'")
    return Pick(await asyncio.to_thread(Front.model_validate_json, row["result"]), rule.index, path)
