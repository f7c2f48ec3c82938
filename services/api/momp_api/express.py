"""A short cut for the requests that must be quick."""

import re
from collections.abc import Awaitable, Callable
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from momp_api import errors, runs, steps
from momp_api.calls import Body, Call
from momp_api.schemas import RunRequest, StepRequest

_match = re.compile("/v1/sessions/([^/]+)/(steps|runs)").fullmatch
_ROUTES: dict[str, tuple[Callable[[str, Any, Call], Awaitable[Response]], Body[Any]]] = {
    "steps": (steps.take_step, Body(StepRequest)),
    "runs": (runs.start_run, Body(RunRequest)),
}


class Express:
    """Calls these routes directly: FastAPI's routing and dependencies cost as much as a commit."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        found = _match(scope["path"]) if scope.get("method") == "POST" else None
        if found is None:
            await self._app(scope, receive, send)
            return
        request, (route, read_body) = Request(scope, receive), _ROUTES[found[2]]
        try:
            response = await route(found[1], await read_body(request), await Call.of(request))
        except errors.REFUSED as error:
            response = await errors.answer(request, error)
        await response(scope, receive, send)
