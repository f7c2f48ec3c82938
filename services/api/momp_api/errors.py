"""Every refusal in one shape, RFC 9457's, and how routes declare theirs."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from momp_engine.errors import Fault, InvalidInput, NoPlanFound
from momp_store.errors import Conflict, NotFound, QueueFull, Unavailable

MEDIA_TYPE = "application/problem+json"

_STATUS: dict[type[Exception], int] = {ClientDisconnect: 400, NotFound: 404, QueueFull: 429, Unavailable: 503}
_REFUSED: tuple[type[Exception], ...] = (
    InvalidInput,
    NoPlanFound,
    RequestValidationError,
    Conflict,
    HTTPException,
    *_STATUS,
)
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: {"Retry-After": "1"}}
_MEANINGS = {
    401: "The service has API keys, and the request bears none of them.",
    403: "The service has no keys, and the request comes from another site or names a foreign host.",
    404: "No such thing exists, or it is another owner's.",
    409: "The request does not fit the present state. For a session, `expected_k` is its next step.",
    413: "The body is beyond `MOMP_MAX_BODY_BYTES`.",
    415: "The body is declared as neither JSON nor YAML.",
    422: "The request cannot be used. `errors` lists every fault.",
    429: "Too many jobs are unfinished. Try again after `Retry-After` seconds.",
    503: "A part of the service is away or past its limit. Try again after `Retry-After` seconds.",
}


def refusal(status: int, detail: str, headers: Mapping[str, str] | None = None, **more: object) -> Response:
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return Response(
        json.dumps(body | more), status, {**_HEADERS.get(status, {}), **(headers or {})}, MEDIA_TYPE
    )


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can refuse with these statuses."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Error"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


@contextmanager
def inside(field: str) -> Iterator[None]:
    """Give faults the path that they have in the request."""
    try:
        yield
    except InvalidInput as error:
        faults = (Fault(f"{field}.{fault.path}".rstrip("."), fault.message) for fault in error.faults)
        raise InvalidInput(faults) from None


def install(app: FastAPI) -> None:
    for kind in _REFUSED:
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    match error:
        case InvalidInput(faults=faults):
            return _unusable(faults)
        case NoPlanFound():
            return _unusable([Fault("", str(error))])
        case RequestValidationError():
            return _unusable(Fault(str(fault["loc"][-1]), fault["msg"]) for fault in error.errors())
        case Conflict(expected_k=k):
            return refusal(409, str(error), expected_k=k)
        case HTTPException():
            return refusal(error.status_code, error.detail, error.headers)
    return refusal(next(status for kind, status in _STATUS.items() if isinstance(error, kind)), str(error))


def _unusable(faults: Iterable[Fault]) -> Response:
    first, *others = found = list(faults)
    detail = f"{first} (and {len(others)} more, see `errors`)" if others else str(first)
    return refusal(422, detail, errors=[{"path": fault.path, "message": fault.message} for fault in found])
