"""What the API and the workers agree on about Celery and Redis."""

import asyncio
import secrets
import time
from contextlib import suppress
from typing import Any

import redis.asyncio
from pydantic_core import to_json
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from momp_worker.messages import Lane, Reply

TASK = "momp.task"
PATIENCE = 2.0  # Seconds that Redis may take over a command.
PRESENCE_SECONDS = 5  # A worker counts as present for this long after its last word.
OUTAGES = (redis.RedisError, OSError)
_COMMANDS = 16  # At once. Each takes a connection, and redis-py refuses to open more than 100.
_REPLY_SECONDS = 60  # For which a reply waits for an API process that may have died.


def queue(lane: Lane) -> str:
    return f"momp.{lane}"


def workers(lane: Lane) -> str:
    """A key that exists while some worker serves the lane: its names, scored by their last word."""
    return f"momp.workers.{lane}"


def celery_app(url: str) -> Any:
    from celery import Celery  # Slow to import, and only consumers need it.

    app = Celery("momp", broker=url, set_as_current=False, fixups=[])
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,  # Replies go to a Redis list, which is quicker than a result backend.
        # Nothing is delivered twice: a lost step falls back, and the database knows of every job.
        task_acks_late=False,
        broker_transport_options={
            "ack_emulation": False,
            "socket_connect_timeout": PATIENCE,
            "socket_timeout": 2 * PATIENCE,
            "socket_keepalive": True,
            "max_retries": 0,
        },
        # One message at a time, fetched only when there is a solver process free for it.
        worker_pool="solo",
        worker_concurrency=1,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        # The supervisor starts a new consumer sooner than Celery's growing pauses would reconnect this one.
        broker_connection_retry=False,
        broker_connection_retry_on_startup=False,
    )
    return app


def celery_message(lane: Lane, argument: object) -> bytes:
    """A call of `TASK` in version 2 of Celery's message protocol, as its Redis transport stores it.

    `send_task` would write the same, but it blocks, and takes as long as a small plant's step.
    """
    name = secrets.token_hex(16)
    return to_json(
        {
            "body": to_json([[argument], {}, {}]).decode(),
            "content-type": "application/json",
            "content-encoding": "utf-8",
            "headers": {"lang": "py", "task": TASK, "id": name},
            "properties": {
                "correlation_id": name,
                "delivery_tag": name,
                "delivery_info": {"exchange": "", "routing_key": queue(lane)},
            },
        }
    )


class Broker:
    """A connection to Redis, and its clock. Deadlines travel by it, so machines' clocks need not agree."""

    def __init__(self, url: str) -> None:
        self.redis = redis.asyncio.Redis.from_url(
            url,
            socket_connect_timeout=PATIENCE,
            socket_timeout=2 * PATIENCE,
            retry=Retry(NoBackoff(), 1),  # For a connection from before a restart.
        )
        self._turns = asyncio.Semaphore(_COMMANDS)
        self.clock_offset = time.time() - time.monotonic()  # Redis's time less `time.monotonic`.

    async def read_clock(self) -> float:
        before = time.monotonic()
        seconds, microseconds = await self.redis.time()
        now = float(seconds + microseconds / 1e6)
        # Redis read its clock at some time during the call. Move the offset only if that rules it out.
        self.clock_offset = min(max(self.clock_offset, now - time.monotonic()), now - before)
        return now

    async def send(self, lane: Lane, argument: object) -> bytes:
        message = celery_message(lane, argument)
        async with self._turns:
            await self.redis.lpush(queue(lane), message)
        return message

    async def withdraw(self, lane: Lane, message: bytes) -> bool:
        """Take a message back, unless a worker has it. The search begins with the oldest."""
        async with self._turns:
            return bool(await self.redis.execute_command("LREM", queue(lane), -1, message))  # type: ignore[no-untyped-call]

    async def depth(self, lane: Lane) -> int:
        async with self._turns:
            return int(await self.redis.llen(queue(lane)))

    async def announce(self, queued_jobs: int) -> None:
        """See to it that there is a message for each job that waits in the database."""
        for _ in range(queued_jobs - await self.depth("jobs")):
            await self.send("jobs", {})

    async def has_workers(self, lane: Lane) -> bool:
        async with self._turns:
            return bool(await self.redis.exists(workers(lane)))

    async def reply(self, reply_to: str, number: int, reply: Reply) -> None:
        with suppress(*OUTAGES):
            async with self._turns, self.redis.pipeline(transaction=False) as commands:
                commands.rpush(reply_to, to_json([number, *reply]))
                commands.expire(reply_to, _REPLY_SECONDS)
                await commands.execute()
