"""`momp worker`: takes tasks from Celery, and runs them in the same pools as the local runner does."""

import asyncio
import secrets
import signal
from contextlib import suppress
from typing import Any, Literal

import uvloop

from momp_store import jobs
from momp_store.async_database import AsyncDatabase
from momp_store.errors import Unavailable
from momp_store.migrate import migrate
from momp_store.settings import CannotStart, Settings
from momp_worker import broker, logs
from momp_worker.broker import OUTAGES, Broker
from momp_worker.children import Child, Nursery
from momp_worker.keeper import Keeper
from momp_worker.local_runner import lane_sizes
from momp_worker.messages import Lane, Task
from momp_worker.pool import SOLVER_MODULE, Pool

_CONSUMER_MODULE = "momp_worker.consumer"
_SILENCE_SECONDS = 6

log = logs.Log(__name__)


def work(concurrency: int | None = None, only: Literal["steps", "jobs"] | None = None) -> None:
    """Serve steps and jobs, or `only` one of them, with `concurrency` processes for each, until SIGTERM."""
    settings = Settings.load()
    if not settings.broker_url:
        raise CannotStart("A worker needs MOMP_BROKER_URL. Without a broker, `momp serve` solves by itself.")
    if concurrency is not None:
        settings = settings.model_copy(update={"step_processes": concurrency, "job_processes": concurrency})
    logs.configure(settings.log_level)
    sizes = {
        lane: size for lane, size in lane_sizes(settings).items() if only in (None, lane) or lane == "setup"
    }
    nursery = Nursery(settings, [SOLVER_MODULE, _CONSUMER_MODULE])
    try:
        migrate(settings.resolved_database_url)
        uvloop.run(_Worker(settings, nursery, sizes).serve())
    finally:
        nursery.close()


class _Worker:
    def __init__(self, settings: Settings, nursery: Nursery, sizes: dict[Lane, int]) -> None:
        self._name = secrets.token_hex(8)
        self._settings = settings
        self._nursery = nursery
        self._broker = Broker(settings.broker_url or "")
        self._database = AsyncDatabase(settings)
        self._pools = {lane: Pool(nursery, settings, lane, size) for lane, size in sizes.items()}
        self._consumers: dict[Child, Lane] = {}  # Those that are connected.
        self._reachable = asyncio.Event()
        self._stopping = asyncio.Event()

    async def serve(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        presence = asyncio.create_task(self._stay_present())
        places = {
            asyncio.create_task(self._keep_place(pool)): lane
            for lane, pool in self._pools.items()
            for _ in range(pool.size)
        }
        await self._stopping.wait()
        presence.cancel()
        await self._drain(places)
        log.info("worker stopped")

    async def _drain(self, places: dict[asyncio.Task[None], Lane]) -> None:
        """Let steps finish, and hand jobs back for another worker to go on with."""
        for consumer in self._consumers:
            consumer.stop()
        for place, lane in places.items():
            if lane == "jobs" or not self._reachable.is_set():
                place.cancel()
        await self._say_gone()
        for place in (await asyncio.wait(places, timeout=self._settings.drain_seconds))[1]:
            place.cancel()
        await asyncio.wait(places)
        for pool in self._pools.values():
            pool.close()
        await self._say_gone()  # A word of presence may have been on its way.
        await self._broker.redis.aclose()
        self._database.close()

    async def _keep_place(self, pool: Pool) -> None:
        while not self._stopping.is_set():
            await self._reachable.wait()
            try:
                await self._consume(pool)
            except Exception:
                log.exception("a consumer failed", lane=pool.lane)
            await asyncio.sleep(0.25)

    async def _consume(self, pool: Pool) -> None:
        consumer = await self._nursery.start(_CONSUMER_MODULE, pool.lane)
        try:
            with suppress(EOFError, TimeoutError):
                await asyncio.wait_for(consumer.receive(), self._settings.setup_seconds)
                if not self._stopping.is_set():
                    await self._welcome(consumer, pool.lane)
                    await self._relay(consumer, pool)
        finally:
            self._consumers.pop(consumer, None)
            consumer.kill()

    async def _welcome(self, consumer: Child, lane: Lane) -> None:
        self._consumers[consumer] = lane
        await self._say_present()
        if len(self._consumers) == sum(pool.size for pool in self._pools.values()):
            log.info("worker ready", **{lane: pool.size for lane, pool in self._pools.items()})

    async def _relay(self, consumer: Child, pool: Pool) -> None:
        """Ends when the consumer does, or when it no longer sends its sign of life, which is None."""
        while True:
            async with asyncio.timeout(_SILENCE_SECONDS):
                message = await consumer.receive()
            if message is not None:
                await self._perform(pool, message)
                consumer.send(None)

    async def _perform(self, pool: Pool, message: dict[str, Any]) -> None:
        if pool.lane == "jobs":
            done = await Keeper(pool, self._database, self._settings).work_once()
            if done and done.queues_more:
                with suppress(Unavailable, *OUTAGES):  # The sweeper makes up for it.
                    await self._broker.announce(await self._database.read(jobs.count_queued))
            return
        task = Task(*message["task"])
        reply = await pool.run(task._replace(expires=task.expires - self._broker.clock_offset))
        await self._broker.reply(message["reply_to"], message["number"], reply)

    async def _say_gone(self) -> None:
        with suppress(*OUTAGES):
            for key in broker.presence_keys(self._pools):
                await self._broker.redis.zrem(key, self._name)

    async def _stay_present(self) -> None:
        while not self._stopping.is_set():
            await self._say_present()
            if self._settings.health_file and self._consumers:
                with suppress(OSError):  # The check that reads the file reports this.
                    self._settings.health_file.touch()
            await asyncio.sleep(1 if self._reachable.is_set() else 0.25)

    async def _say_present(self) -> None:
        try:
            now = await self._broker.read_clock()
            async with self._broker.redis.pipeline(transaction=False) as commands:
                for key in broker.presence_keys(self._consumers.values()):
                    commands.zadd(key, {self._name: now})
                    commands.expire(key, broker.PRESENCE_SECONDS)
                    commands.zremrangebyscore(key, 0, now - broker.PRESENCE_SECONDS)
                await commands.execute()
        except OUTAGES as error:
            self._broker.note(error)
            self._reachable.clear()
        else:
            self._broker.note(None)
            self._reachable.set()
