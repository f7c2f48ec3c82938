"""Sends tasks to Celery workers, and collects their replies from Redis."""

import asyncio
import itertools
import secrets
import time
from contextlib import suppress

from pydantic_core import from_json

from momp_worker import broker
from momp_worker.broker import OUTAGES, Broker
from momp_worker.messages import CROWD, SHED, Lane, Reply, Task

_LONGEST_QUEUE = 10_000  # With no worker, expired tasks would otherwise fill Redis.
_WAIT_FOR_WORKERS = 10.0
_NO_BROKER = Reply("unavailable", "the broker does not answer")
_NO_WORKER = Reply("unavailable", "no worker is running")
_CALLED: tuple[Lane, ...] = ("steps", "setup")


class CeleryRunner:
    def __init__(self, url: str) -> None:
        self._broker = Broker(url)
        self._replies = f"momp.replies.{secrets.token_hex(8)}"
        self._numbers = itertools.count()
        self._waiting: dict[int, asyncio.Future[Reply]] = {}
        self._listener: asyncio.Task[None] | None = None

    async def start(self) -> None:
        self._listener = asyncio.create_task(self._listen())
        await self.tend(0)

    async def call(self, task: Task, shed_at: float | None = None) -> Reply:
        number = next(self._numbers)
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        self._waiting[number] = reply
        sent = task._replace(expires=task.expires + self._broker.clock_offset)
        try:
            call = {"task": sent, "reply_to": self._replies, "number": number}
            message = await self._broker.send(task.lane, call)
            if shed_at is not None:
                await asyncio.wait([reply], timeout=shed_at - time.monotonic())
                crowded = not reply.done() and len(self._waiting) >= CROWD
                if crowded and await self._broker.withdraw(task.lane, message):
                    return SHED  # A worker would spend as long on dropping it as on a small plant's step.
            while not (await asyncio.wait([reply], timeout=_WAIT_FOR_WORKERS))[0]:
                if not await self._broker.has_workers(task.lane):
                    return _NO_WORKER
            return reply.result()
        except OUTAGES:
            return _NO_BROKER
        finally:
            del self._waiting[number]

    async def announce_job(self) -> None:
        # The message names no job: a worker that gets one claims whichever is next in the database.
        with suppress(*OUTAGES):
            async with asyncio.timeout(0.25):
                await self._broker.send("jobs", {})

    async def tend(self, queued_jobs: int) -> None:
        with suppress(*OUTAGES):
            await self._broker.read_clock()
            for lane in _CALLED:
                await self._broker.redis.ltrim(broker.queue(lane), 0, _LONGEST_QUEUE)
            await self._broker.announce(queued_jobs)

    async def parts(self) -> dict[str, bool]:
        try:
            async with asyncio.timeout(broker.PATIENCE):
                steps = await self._broker.has_workers("steps")
                jobs = await self._broker.has_workers("jobs")
        except OUTAGES:
            return {"broker": False, "step_workers": False, "job_workers": False}
        return {"broker": True, "step_workers": steps, "job_workers": jobs}

    async def depths(self) -> dict[Lane, int]:
        with suppress(*OUTAGES):
            async with asyncio.timeout(broker.PATIENCE):
                return {lane: await self._broker.depth(lane) for lane in _CALLED}
        return {}

    async def close(self) -> None:
        if self._listener:
            self._listener.cancel()
            await asyncio.wait([self._listener])
        await self._broker.redis.aclose()

    async def _listen(self) -> None:
        reachable = True
        while True:
            try:
                popped = await self._broker.redis.blpop([self._replies], timeout=1)
            except OUTAGES as error:
                self._broker.note(error)
                if reachable:
                    # What was sent may be lost, and a plant should not wait for it.
                    for number in self._waiting:
                        self._settle(number, _NO_BROKER)
                reachable = False
                await asyncio.sleep(0.1)
                continue
            self._broker.note(None)
            reachable = True
            if popped:
                number, *reply = from_json(popped[1])
                self._settle(number, Reply(*reply))

    def _settle(self, number: int, reply: Reply) -> None:
        waiting = self._waiting.get(number)
        if waiting and not waiting.done():  # Otherwise it is late, and its step has been answered.
            waiting.set_result(reply)
