"""The route for a session's steps as columns."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Annotated, Any

from fastapi import Query, Response
from pydantic_core import from_json, to_json

from momp_api.calls import Caller, Id, Span, resource
from momp_api.downloads import ALSO_CSV, Form, download
from momp_api.errors import errors
from momp_api.schemas import Trajectory
from momp_engine import spreadsheets, trajectory
from momp_store import steps

_ROWS = 5000
_INCLUDED_VALUES = 250_000  # Writing a page holds the GIL, which a fallback needs too.
_INCLUDE = (
    f"More columns, as a list with commas of: {', '.join(f'`{group}`' for group in trajectory.INCLUDABLE)}. "
    f"A page has fewer rows where these would be more than {_INCLUDED_VALUES:,} values."
)

router = resource("sessions", tag="steps")


@router.get("/{id}/trajectory", response_model=Trajectory, responses=errors(404) | ALSO_CSV)
async def get_trajectory(
    id: Id,
    call: Caller,
    span: Span,
    limit: Annotated[int, Query(ge=1, le=_ROWS, description="The most rows on a page of JSON.")] = _ROWS,
    include: Annotated[str, Query(description=_INCLUDE, examples=["time,measurements"])] = "",
    form: Form = "json",
) -> Response:
    """Read states, inputs and costs as columns. CSV has the whole range, with no pages."""
    service, groups = call.service, trajectory.included(include)
    position = await call.position(id)
    document = await service.documents.get(position.problem_id)

    async def read(page: range) -> dict[str, Any]:
        records = await service.database.read(steps.records, id, page.start, page.stop)
        return await asyncio.to_thread(
            lambda: trajectory.columns(
                document, [from_json(record) for record in records], groups, service.model_thread.take_turn
            )
        )

    wanted = position.stored(span)
    fitting = max(_INCLUDED_VALUES // max(trajectory.width(document, groups), 1), 1)
    if form == "csv":
        return download(f"trajectory-{position.id}", _csv(read, wanted, min(_ROWS, fitting)))
    rows = min(limit, fitting)
    columns = await read(wanted[:rows])
    columns["next"] = wanted[rows] if len(wanted) > rows else None
    return Response(await asyncio.to_thread(to_json, columns), media_type="application/json")


async def _csv(
    read: Callable[[range], Awaitable[dict[str, Any]]], wanted: range, rows: int
) -> AsyncIterator[str]:
    for start in range(0, max(len(wanted), 1), rows):
        columns = await read(wanted[start : start + rows])
        yield await asyncio.to_thread(spreadsheets.table, columns, headed=start == 0)
