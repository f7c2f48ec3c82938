"""What runs, fronts and checks have in common."""

import asyncio
import time
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import Query
from pydantic_core import from_json
from sqlalchemy import RowMapping

from momp_api.calls import Call
from momp_api.schemas import Job, Page
from momp_store import jobs
from momp_store.jobs import Kind, NewJob
from momp_store.paging import Window

Shown = TypeVar("Shown", bound=Job)
Wait = Annotated[
    float, Query(ge=0, le=60, description="Hold the answer for up to this many seconds, until the job ends.")
]


def with_result(row: RowMapping) -> dict[str, Any]:
    """A job's fields, and beside them those of its result so far."""
    return {**row, **from_json(row.get("result") or "{}")}


async def submit(call: Call, job: NewJob) -> RowMapping:
    row = await call.service.database.write(jobs.add, job, call.service.settings)
    await call.service.runner.announce_job()
    return row


async def read(call: Call, kind: Kind, job_id: str, wait: float) -> RowMapping:
    """The job when it has ended, or else after `wait` seconds. Any process may end it, so this polls."""
    database = call.service.database
    while (left := call.arrived + wait - time.monotonic()) > 0 and not call.service.draining:
        if await database.read_row(jobs.status, call.owner, kind, job_id) not in jobs.UNFINISHED:
            break
        # Pauses grow with the wait, so that polling adds about 5 % to a job of any length.
        await asyncio.sleep(min(max((wait - left) / 20, 0.004), 0.2, left))
    return await database.read(jobs.get, call.owner, kind, job_id)


async def cancel(call: Call, kind: Kind, job_id: str) -> RowMapping:
    return await call.service.database.write(jobs.cancel, call.owner, kind, job_id)


async def listed(
    call: Call, kind: Kind, window: Window, shown: Callable[[RowMapping], Shown], **ids: str | None
) -> Page[Shown]:
    rows, cursor = await call.service.database.read(jobs.listed, call.owner, kind, window, **ids)
    return Page(items=list(map(shown, rows)), next=cursor)
