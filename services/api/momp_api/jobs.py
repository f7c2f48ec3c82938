"""What runs, fronts, checks, studies and fits have in common."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, TypeVar

from fastapi import Query
from pydantic_core import from_json

from momp_api.calls import Call
from momp_api.schemas import Job, Page
from momp_store import jobs
from momp_store.paging import Window
from momp_store.prepared import Row
from momp_store.records import Kind, NewJob

LONGEST_WAIT = 60

Shown = TypeVar("Shown", bound=Job)
Wait = Annotated[
    float,
    Query(
        ge=0, le=LONGEST_WAIT, description="Hold the answer for up to this many seconds, until the job ends."
    ),
]


def with_result(row: Row) -> dict[str, Any]:
    """A job's fields, and beside them those of its result so far."""
    return {**row, **from_json(row.get("result") or "{}")}


async def submit(call: Call, job: NewJob) -> Row:
    row = await call.service.database.write_row(jobs.add, job, call.service.settings)
    await call.service.runner.announce_job()
    return row


async def read(call: Call, kind: Kind, job_id: str, wait: float) -> Row:
    """The job when it has ended, or else after `wait` seconds."""
    service, end = call.service, call.arrived + wait
    while time.monotonic() < end and not service.draining:
        with service.database.endings.watch(job_id) as word:
            row = await service.database.read_row(jobs.glance, call.owner, kind, job_id)
            if row["status"] not in jobs.UNFINISHED:
                return row
            with suppress(TimeoutError):
                async with asyncio.timeout(_pause(call.arrived, end)):
                    if "status" in await word:
                        return row | word.result()
    return await service.database.read(jobs.get, call.owner, kind, job_id)


def _pause(began: float, end: float) -> float:
    """It grows with the wait, so that a job that ends without a word seems about 5 % longer."""
    now = time.monotonic()
    return min(max((now - began) / 20, 0.1), 1, end - now)


async def cancel(call: Call, kind: Kind, job_id: str) -> Row:
    row = await call.service.database.write(jobs.cancel, call.owner, kind, job_id)
    call.service.database.endings.tell({"id": job_id})
    return row


async def listed(
    call: Call, kind: Kind, window: Window, shown: Callable[[Row], Shown], **ids: str | None
) -> Page[Shown]:
    rows, cursor = await call.service.database.read(jobs.listed, call.owner, kind, window, **ids)
    return Page(items=list(map(shown, rows)), next=cursor)
