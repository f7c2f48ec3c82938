"""A short cut for the requests that must be quick."""

import re
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from momp_api import errors, jobs, runs, steps
from momp_api.calls import Body, Call
from momp_api.schemas import RunRequest, StepRequest

_match_post = re.compile("/v1/sessions/([^/]+)/(steps|runs)").fullmatch
_match_run = re.compile("/v1/runs/([^/]+)").fullmatch
_match_wait = re.compile(rb"wait=([0-9]+(\.[0-9]+)?)").fullmatch
_POSTS: dict[str, tuple[Callable[[str, Any, Call], Awaitable[Response]], Body[Any]]] = {
    "steps": (steps.take_step, Body(StepRequest)),
    "runs": (runs.start_run, Body(RunRequest)),
}


class Express:
    """Calls these routes directly: FastAPI's routing and dependencies cost as much as a commit."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = _route(scope)
        if route is None:
            await self._app(scope, receive, send)
            return
        request = Request(scope, receive)
        try:
            response = await route(request)
        except errors.REFUSED as error:
            response = await errors.answer(request, error)
        await response(scope, receive, send)


def _route(scope: Scope) -> Callable[[Request], Awaitable[Response]] | None:
    method = scope.get("method")
    if method == "POST" and (found := _match_post(scope["path"])):
        return partial(_post, found[1], found[2])
    if (
        method == "GET"
        and (found := _match_run(scope["path"]))
        and (wait := _match_wait(scope["query_string"]))
        and float(wait[1]) <= jobs.LONGEST_WAIT  # FastAPI judges any other.
    ):
        return partial(_wait_for_run, found[1], float(wait[1]))
    return None


async def _post(session_id: str, collection: str, request: Request) -> Response:
    route, read_body = _POSTS[collection]
    return await route(session_id, await read_body(request), await Call.of(request))


async def _wait_for_run(run_id: str, wait: float, request: Request) -> Response:
    return await runs.get_run(run_id, await Call.of(request), wait)
