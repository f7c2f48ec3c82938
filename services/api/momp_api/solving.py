"""Handing work to the solver processes."""

import asyncio
import time
from typing import Any

from momp_api.service import Service
from momp_store.errors import Unavailable
from momp_worker import logs
from momp_worker.messages import Task, TaskName


async def solve(
    service: Service,
    name: TaskName,
    arguments: dict[str, Any],
    *,
    subject: str,
    problem_id: str,
    seconds: float,
    margin: float,
) -> Any:
    """Wait up to `seconds` for a task's result. The task is told to end `margin` sooner, for the way back."""
    expires = time.monotonic() + seconds - margin
    task = Task(name, arguments, expires, subject, problem_id, logs.request_id.get())
    try:
        async with asyncio.timeout(seconds):
            reply = await service.runner.call(task)
    except TimeoutError:
        raise Unavailable("no solver answered before the deadline") from None
    return reply.unwrap()
