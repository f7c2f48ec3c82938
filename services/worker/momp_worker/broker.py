"""What the API and the workers agree on about Celery and Redis."""

import asyncio
import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import redis.asyncio
from pydantic_core import to_json
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from momp_store.broker_url import PATIENCE as PATIENCE, read_broker_url
from momp_worker.logs import Log
from momp_worker.messages import Lane, Reply

TASK = "momp.task"
# Raise it when tasks change. A server writes to the queues of its own protocol, and a worker reads those up
# to its own. So no worker ever gets a task from a newer server.
PROTOCOL = 3
PRESENCE_SECONDS = 5  # A worker counts as present for this long after its last word.
OUTAGES = (redis.RedisError, OSError)
_COMMANDS = 16  # At once. Each takes a connection, and redis-py refuses to open more than 100.
_REPLY_SECONDS = 60  # For which a reply waits for an API process that may have died.

log = Log(__name__)


def queue(lane: Lane, protocol: int = PROTOCOL) -> str:
    return _key("momp", lane, protocol)


def workers(lane: Lane, protocol: int = PROTOCOL) -> str:
    """A key that exists while some worker serves the lane: its names, scored by their last word."""
    return _key("momp.workers", lane, protocol)


def served_queues(lane: Lane) -> list[str]:
    return [queue(lane, protocol) for protocol in range(1, PROTOCOL + 1)]


def presence_keys(lanes: Iterable[Lane]) -> list[str]:
    return [workers(lane, protocol) for lane in set(lanes) for protocol in range(1, PROTOCOL + 1)]


def _key(prefix: str, lane: Lane, protocol: int) -> str:
    return f"{prefix}.{lane}" if protocol == 1 else f"{prefix}.{lane}.{protocol}"


def without_secrets(url: str, error: BaseException) -> str:
    """Redis repeats the arguments of a command that it does not know, even of one that logs in."""
    password = read_broker_url(url).password
    return f"{type(error).__name__}: {str(error).replace(password, '***') if password else error}"


def celery_app(url: str) -> Any:
    from celery import Celery  # Slow to import, and only consumers need it.

    address = read_broker_url(url)
    login = ":".join(quote(part or "", safe="") for part in (address.username, address.password))
    host = f"[{address.host}]" if ":" in address.host else address.host
    plain_url = f"redis://{login}@{host}:{address.port}/{address.db}"
    app = Celery("momp", broker=plain_url, set_as_current=False, fixups=[])
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,  # Replies go to a Redis list, which is quicker than a result backend.
        # Nothing is delivered twice: a lost step falls back, and the database knows of every job.
        task_acks_late=False,
        broker_transport_options={"ack_emulation": False, "max_retries": 0, **address.options},
        broker_use_ssl=address.tls,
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
        address = read_broker_url(url)
        self.redis = redis.asyncio.Redis(
            host=address.host,
            port=address.port,
            db=address.db,
            username=address.username,
            password=address.password,
            ssl=bool(address.tls),
            retry=Retry(NoBackoff(), 1),  # For a connection from before a restart.
            **address.options,
            **address.tls,
        )
        self._url, self._place = url, f"{address.host}:{address.port}/{address.db}"
        self._outage: str | None = None
        self._turns = asyncio.Semaphore(_COMMANDS)
        self.clock_offset = time.time() - time.monotonic()  # Redis's time less `time.monotonic`.

    def note(self, error: BaseException | None) -> None:
        """Log the start of an outage, a change of its cause, and its end."""
        cause = None if error is None else without_secrets(self._url, error)
        if cause and cause != self._outage:
            log.warning("the broker does not answer", broker=self._place, cause=cause)
        elif self._outage and not cause:
            log.info("the broker answers again", broker=self._place)
        self._outage = cause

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
