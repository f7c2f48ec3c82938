"""Handing work to the solver processes."""

import asyncio
import time
from typing import Any

from momp_api.errors import invalid
from momp_api.service import Service
from momp_store.errors import Unavailable
from momp_worker import logs
from momp_worker.messages import SolverLost, Task, TaskName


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


async def set_up(
    service: Service, name: TaskName, arguments: dict[str, Any], subject: str, problem_id: str, seconds: float
) -> Any:
    """`solve` for a task that builds a problem. If that ends its process, the problem is at fault."""
    margin = 2 * service.settings.grace_seconds  # So that an overrun is reported as what it is.
    try:
        return await solve(
            service,
            name,
            arguments,
            subject=subject,
            problem_id=problem_id,
            seconds=seconds + margin,
            margin=margin,
        )
    except SolverLost as error:
        raise invalid("", f"this problem is more than the service can set up: {error}") from None
