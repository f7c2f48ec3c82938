"""Makes up for lost workers and messages, and drops what is no longer wanted. Any number may run at once."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from momp_api.service import Service
from momp_store import jobs, leases, retention
from momp_store.errors import Unavailable
from momp_store.leases import LeaseLost
from momp_worker.logs import Log

_LOST = "its worker stopped sending heartbeats"
_BETWEEN_BATCHES = 0.02  # Lets steps get at the database.
_DAY = 86_400

log = Log(__name__)


def start(service: Service) -> None:
    beat = min(service.settings.lease_seconds / 4, 1)
    service.in_background("recovery", _repeat(_recover_jobs, service, beat))
    service.in_background("deletion", _repeat(_drop_deleted, service, 5 * beat))
    if days := service.settings.retention_days:
        service.in_background("retention", _repeat(_drop_old, service, min(max(days * _DAY, beat), 60)))


async def _repeat(sweep: Callable[[Service], Awaitable[None]], service: Service, pause: float) -> None:
    while True:
        try:
            with suppress(Unavailable):
                await sweep(service)
        except Exception:
            log.exception("a sweep failed")
        await asyncio.sleep(pause)


async def _recover_jobs(service: Service) -> None:
    for lease in await service.database.read(leases.expired):
        with suppress(LeaseLost):  # Another sweeper came first.
            await service.database.write(leases.retry, lease, _LOST, service.settings.job_attempts)
            log.warning("a lease ran out", job=lease.job_id)
    await service.runner.tend(await service.database.read(jobs.count_queued))


async def _drop_deleted(service: Service) -> None:
    while session_id := await service.database.read(retention.deleted_session):
        await service.database.write(retention.drop_steps, session_id)
        await asyncio.sleep(_BETWEEN_BATCHES)


async def _drop_old(service: Service) -> None:
    age = (service.settings.retention_days or 0) * _DAY
    for drop in (retention.drop_plans, retention.drop_jobs):
        while await service.database.write(drop, age):
            await asyncio.sleep(_BETWEEN_BATCHES)
