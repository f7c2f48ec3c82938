"""What surrounds every request: its id, owner and admission, the security headers, and a line in the log."""

import random
import re
import time
from contextlib import nullcontext

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from momp_api.access import Access, is_private
from momp_api.backlog import Overloaded
from momp_api.errors import refusal
from momp_worker import logs

_POLICY = (
    b"default-src 'self'; img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; "
    b"form-action 'self'; frame-ancestors 'none'"
)
_FOR_DATA = {b"x-content-type-options": b"nosniff", b"cache-control": b"no-store"}
_FOR_PAGES = {
    b"x-content-type-options": b"nosniff",
    b"content-security-policy": _POLICY,
    b"referrer-policy": b"no-referrer",
}
_PROBES = ("/healthz", "/readyz", "/metrics")
_as_step = re.compile(r"/v1/sessions/(\w+)/steps").fullmatch
_is_usable_id = re.compile(rb"[\w.-]{1,64}").fullmatch

log = logs.Log(__name__)


class Gate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        arrived, path, headers = time.monotonic(), scope["path"], dict(scope["headers"])
        given_id = headers.get(b"x-request-id", b"")
        request_id = given_id.decode() if _is_usable_id(given_id) else f"{random.getrandbits(64):016x}"
        logs.request_id.set(request_id)
        owner, status = None, 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                # A page may bring a policy of its own.
                merged = (_FOR_DATA if is_private(path) else _FOR_PAGES) | dict(message["headers"])
                message["headers"] = [*merged.items(), (b"x-request-id", request_id.encode())]
            await send(message)

        try:
            owner = self._access.owner(path, headers)
            scope["state"] = {**scope.get("state", {}), "owner": owner, "arrived": arrived}
            step = scope["method"] == "POST" and _as_step(path)  # Routing would cost more than a refusal.
            with scope["state"]["service"].backlog.admitted(step[1]) if step else nullcontext():
                await self._app(scope, receive, send_with_headers)
        except Overloaded as error:
            await refusal(503, str(error))(scope, receive, send_with_headers)
        except HTTPException as error:
            await refusal(error.status_code, error.detail)(scope, receive, send_with_headers)
        except Exception:
            log.exception("a request failed")
            if not status:
                detail = f"momp has a bug; its log has the cause under request id {request_id}"
                await refusal(500, detail)(scope, receive, send_with_headers)
        if path not in _PROBES:
            took = round(1000 * (time.monotonic() - arrived), 2)
            log.info("request", method=scope["method"], path=path, status=status, ms=took, owner=owner)
