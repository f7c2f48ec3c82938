"""Handing work to the solver processes."""

import asyncio
import json
import time
from typing import Any

from momp_api.calls import Call
from momp_api.service import Service
from momp_engine.document import Document
from momp_engine.errors import invalid
from momp_store import problems
from momp_store.errors import Unavailable
from momp_store.ids import new_id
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
    shed_at: float | None = None,
) -> Any:
    """Wait up to `seconds` for a task's result. The task is told to end `margin` sooner, for the way back."""
    expires = time.monotonic() + seconds - margin
    task = Task(name, arguments, expires, subject, problem_id, logs.request_id.get())
    try:
        async with asyncio.timeout(seconds):
            reply = await service.runner.call(task, shed_at)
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


async def as_stored(document: Document) -> str:
    return await asyncio.to_thread(lambda: json.dumps(document.to_json()))


async def describe(call: Call, document: Document) -> problems.NewProblem:
    """Have a solver process work a document out, ready to be stored."""
    problem_id, service = new_id(), call.service
    text = await as_stored(document)
    seconds = service.settings.setup_seconds
    description, native_code = await set_up(
        service, "describe", {"document": text}, problem_id, problem_id, seconds
    )
    label = json.dumps({"name": document.name, "description": document.description})
    return problems.NewProblem(problem_id, call.owner, native_code, label, description, text)
