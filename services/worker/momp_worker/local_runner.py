"""Runs tasks in this process's own children, for a service on one machine."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from momp_store.async_database import AsyncDatabase
from momp_store.settings import Settings
from momp_worker.children import Nursery
from momp_worker.keeper import Keeper
from momp_worker.logs import Log
from momp_worker.messages import Lane, Reply, Task
from momp_worker.pool import SOLVER_MODULE, Pool

T = TypeVar("T")

log = Log(__name__)


def lane_sizes(settings: Settings) -> dict[Lane, int]:
    setup = min(2, settings.step_processes)
    return {"steps": settings.step_processes, "setup": setup, "jobs": settings.job_processes}


class LocalRunner:
    def __init__(self, settings: Settings, database: AsyncDatabase) -> None:
        self._endings = database.endings
        self._nursery = Nursery(settings, [SOLVER_MODULE])
        sizes = lane_sizes(settings)
        self._pools = {lane: Pool(self._nursery, settings, lane, size) for lane, size in sizes.items()}
        self._keeper = Keeper(self._pools["jobs"], database, settings)
        self._announced = asyncio.Event()
        self._work: set[asyncio.Task[Any]] = set()

    async def start(self) -> None:
        for pool in self._pools.values():
            await pool.warm_up()
        for _ in range(self._pools["jobs"].size):
            self._begin(self._take_jobs())

    async def call(self, task: Task, shed_at: float | None = None) -> Reply:
        # A caller that gives up must not cost the process its solvers.
        return await asyncio.shield(self._begin(self._pools[task.lane].run(task, shed_at)))

    async def announce_job(self) -> None:
        self._announced.set()

    async def tend(self, queued_jobs: int) -> None:
        if queued_jobs:
            self._announced.set()

    async def parts(self) -> dict[str, bool]:
        pool = self._pools["steps"]
        with suppress(TimeoutError):  # Every process is busy, and so they are there.
            async with asyncio.timeout(0.1):
                try:
                    await asyncio.shield(self._begin(pool.warm_up()))
                except OSError:
                    return {"solver_processes": False}
        return {"solver_processes": True}

    async def depths(self) -> dict[Lane, int]:
        return {lane: pool.waiting for lane, pool in self._pools.items() if lane != "jobs"}

    async def close(self) -> None:
        for work in self._work:
            work.cancel()
        await asyncio.gather(*self._work, return_exceptions=True)
        for pool in self._pools.values():
            pool.close()
        self._nursery.close()

    def _begin(self, coroutine: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        work = asyncio.create_task(coroutine)
        self._work.add(work)
        work.add_done_callback(self._work.discard)
        return work

    async def _take_jobs(self) -> None:
        while True:
            await self._announced.wait()
            self._announced.clear()
            try:
                while done := await self._keeper.work_once():
                    self._endings.tell({"id": done.lease.job_id})
                    if done.queues_more:
                        self._announced.set()
            except Exception:
                log.exception("cannot look after a job")
