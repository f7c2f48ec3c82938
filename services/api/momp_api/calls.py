"""What routes take as parameters."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from fastapi import APIRouter, Depends, Path, Query, Request
from pydantic import BaseModel, BeforeValidator
from starlette.exceptions import HTTPException

from momp_api.errors import errors
from momp_api.service import Service
from momp_engine.document import Document
from momp_engine.errors import invalid
from momp_engine.limits import Limits
from momp_engine.reading import Format, read_data, validate
from momp_store import ids, problems, sessions
from momp_store.paging import Window

Model = TypeVar("Model", bound=BaseModel)

LAST_STEP = 2**62  # Far enough below the databases' largest integer to add to.
QUICK_BYTES = 8192  # Up to here, JSON is read sooner than a thread wakes.
_FORMATS: dict[str, Format] = {"json": "json", "yaml": "yaml", "x-yaml": "yaml", "yml": "yaml"}


def new_router(tag: str, *statuses: int, prefix: str = "") -> APIRouter:
    """Its routes can all refuse with these statuses. The contract names each after its function."""
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        responses=errors(*statuses),
        generate_unique_id_function=lambda route: route.name,
    )


def resource(name: str, tag: str | None = None) -> APIRouter:
    """A router for routes under `/v1`, which all can refuse in these ways."""
    return new_router(tag or name, 401, 403, 422, 503, prefix=f"/v1/{name}")


@dataclass(frozen=True)
class Call:
    """Who asks, and since when. Its look-ups find only what is this owner's."""

    service: Service
    owner: str
    arrived: float

    @classmethod
    async def of(cls, request: Request) -> "Call":
        state = request.scope["state"]
        return cls(state["service"], state["owner"], state["arrived"])

    @property
    def limits(self) -> Limits:
        return self.service.limits

    async def document(self, problem_id: str) -> Document:
        await self.service.database.read(problems.require, self.owner, problem_id)
        return await self.service.documents.get(problem_id)

    async def position(self, session_id: str) -> sessions.Position:
        return await self.service.database.read_row(sessions.position, self.owner, session_id)


class Body(Generic[Model]):
    """A dependency that reads the body as files are read, with the same faults. `contract` documents it.

    `parse` is for a body that holds a problem document, whose checks may take long however short it is.
    """

    def __init__(self, model: type[Model], parse: Callable[[Any, Limits], Model] | None = None) -> None:
        self.model = model
        self._parse = parse

    async def __call__(self, request: Request) -> Model:
        limits: Limits = request.scope["state"]["service"].limits
        raw = await file_body(request)
        form = _format(request) if raw else "json"
        if len(raw) <= QUICK_BYTES and form == "json" and self._parse is None:
            return self._read(raw, form, limits)
        return await asyncio.to_thread(self._read, raw, form, limits)

    def _read(self, raw: bytes, form: Format, limits: Limits) -> Model:
        data = read_data(raw, form, limits) if raw else {}
        return self._parse(data, limits) if self._parse else validate(self.model, data)


def body(model: type[Model], parse: Callable[[Any, Limits], Model] | None = None) -> Callable[..., Any]:
    dependency: Callable[..., Any] = Depends(Body(model, parse))
    return dependency


async def file_body(request: Request) -> bytes:
    limits: Limits = request.scope["state"]["service"].limits
    announced, raw = int(request.headers.get("content-length", 0)), bytearray()
    if announced <= limits.body_bytes:
        async for chunk in request.stream():
            raw += chunk
            if len(raw) > limits.body_bytes:
                break
    for fault in limits.exceeded("body_bytes", max(announced, len(raw))):
        raise HTTPException(413, fault.message)
    return bytes(raw)


def _format(request: Request) -> Format:
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    form = _FORMATS.get(media_type.rpartition("/")[2].rpartition("+")[2])
    if form is None:
        cause = f"the content type is {media_type[:80]!r}" if media_type else "the content type is missing"
        raise HTTPException(415, f"{cause}; send 'Content-Type: application/json' or 'application/yaml'")
    return form


Caller = Annotated[Call, Depends(Call.of)]
Id = Annotated[str, Path(description="The `id` that was answered when it was created.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items to answer.")]
OfProblem = Annotated[str | None, Query(description="List only those of this problem.")]
OfSession = Annotated[str | None, Query(description="List only those of this session.")]


# HTTP clients send the null cursor of the first page as `cursor=`.
def _blank_is(default: object) -> BeforeValidator:
    return BeforeValidator(lambda cursor: cursor or default)


async def _window(
    limit: Limit = 100,
    cursor: Annotated[
        str | None, Query(pattern=ids.PATTERN, description="The last page's `next`."), _blank_is(None)
    ] = None,
) -> Window:
    return Window(limit, cursor)


def _step_number(description: str, alias: str | None = None) -> Any:
    return Query(ge=0, le=LAST_STEP, alias=alias, description=description)


async def _span(
    first: Annotated[int, _step_number("The first step.", "from")] = 0,
    last: Annotated[int | None, _step_number("The last step, which is included.", "to")] = None,
    cursor: Annotated[int, _step_number("The last page's `next`."), _blank_is(0)] = 0,
) -> range:
    if last is not None and first > last:
        raise invalid("from", f"'from' ({first}) is above 'to' ({last})")
    return range(max(first, cursor), LAST_STEP if last is None else last + 1)


Paging = Annotated[Window, Depends(_window)]
Span = Annotated[range, Depends(_span)]
