"""Claims jobs, keeps their leases while solver processes work on them, and settles those that break off."""

import asyncio
import time
from contextlib import suppress
from typing import get_args

from momp_store import leases
from momp_store.async_database import AsyncDatabase
from momp_store.errors import Unavailable
from momp_store.formats import too_new
from momp_store.leases import LeaseLost
from momp_store.records import Assignment, Kind, Lease
from momp_store.settings import Settings
from momp_worker.logs import Log
from momp_worker.messages import Reply, Task
from momp_worker.pool import Pool

_LONGEST_BEAT = 1.0  # A cancelled job that hangs is killed within two beats.

log = Log(__name__)


class Keeper:
    """The heartbeat is kept here, outside the solver process, so that no solver can hold it up."""

    def __init__(self, pool: Pool, database: AsyncDatabase, settings: Settings) -> None:
        self._pool = pool
        self._database = database
        self._settings = settings

    async def work_once(self) -> Assignment | None:
        """Carry out the next queued job, if any, and return it. Cancelling this hands the job back."""
        try:
            assignment = await self._database.write_row(leases.assign, self._settings.lease_seconds)
        except Unavailable:
            return None  # The sweeper announces the job again.
        if assignment is None:
            return None
        lease = assignment.lease
        log.info("job started", job=lease.job_id)
        # If the database is away now, the lease runs out and the sweeper settles the job.
        with suppress(LeaseLost, Unavailable):
            try:
                reply = await self._supervise(assignment)
            except asyncio.CancelledError:
                with suppress(LeaseLost, Unavailable):
                    await self._database.write(leases.hand_back, lease)
                raise
            log.info(
                "job ended" if reply.outcome == "done" else "job broke off", job=lease.job_id, how=reply.value
            )
            if reply.outcome != "done":
                await self._database.write(leases.retry, lease, reply.value, self._settings.job_attempts)
        return assignment

    async def _supervise(self, assignment: Assignment) -> Reply:
        lease, job = assignment
        if job["kind"] not in get_args(Kind):
            return Reply("unavailable", str(too_new(f"a job of kind {job['kind']}")))
        expires = time.monotonic() + self._settings.stall_seconds
        task = Task("job", {"assignment": assignment}, expires, lease.job_id, job["problem_id"])
        work = asyncio.create_task(self._pool.attempt(task))
        beat = min(self._settings.lease_seconds / 4, _LONGEST_BEAT)
        held = True
        try:
            # After the lease is lost, the process has one more beat in which to notice that by itself.
            while not (await asyncio.wait([work], timeout=beat))[0]:
                if not held:
                    return Reply("done", "withdrawn, and its solver process killed")
                held = await self._renew(lease)
            return work.result()
        finally:
            work.cancel()

    async def _renew(self, lease: Lease) -> bool:
        try:
            with suppress(Unavailable):
                await self._database.write(leases.renew, lease, self._settings.lease_seconds)
        except LeaseLost:
            return False
        return True
