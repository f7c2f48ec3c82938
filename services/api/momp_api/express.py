"""A short cut for the one request that must be quick."""

import re

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from momp_api import errors, steps
from momp_api.calls import Body, Call
from momp_api.schemas import StepRequest

_match_steps = re.compile("/v1/sessions/([^/]+)/steps").fullmatch
_read_body = Body(StepRequest)


class Express:
    """Calls the route of a step directly: FastAPI's routing and dependencies cost as much as its commit."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        found = _match_steps(scope["path"]) if scope.get("method") == "POST" else None
        if found is None:
            await self._app(scope, receive, send)
            return
        request = Request(scope, receive)
        try:
            response = await steps.take_step(found[1], await _read_body(request), await Call.of(request))
        except errors.REFUSED as error:
            response = await errors.answer(request, error)
        await response(scope, receive, send)
