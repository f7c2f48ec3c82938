"""The route for a session's steps as columns."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import Annotated, Any

from fastapi import Query, Response
from pydantic_core import from_json, to_json

from momp_api import spreadsheets
from momp_api.calls import Call, Caller, Id, Span, resource
from momp_api.downloads import ALSO_CSV, Form, download
from momp_api.errors import errors
from momp_api.schemas import Trajectory
from momp_engine.document import Document
from momp_engine.results import COLUMN_GROUPS
from momp_store import sessions, steps

_ROWS = 5000

router = resource("sessions", tag="steps")


@router.get("/{id}/trajectory", response_model=Trajectory, responses=errors(404) | ALSO_CSV)
async def get_trajectory(
    id: Id,
    call: Caller,
    span: Span,
    limit: Annotated[int, Query(ge=1, le=_ROWS, description="The most rows on a page of JSON.")] = _ROWS,
    form: Form = "json",
) -> Response:
    """Read states, inputs and costs as columns. CSV has the whole range, with no pages."""
    position = await call.service.database.read_row(sessions.position, call.owner, id)
    document = await call.service.documents.get(position.problem_id)
    wanted = range(span.start, min(span.stop, position.k))
    if form == "csv":
        return download(f"trajectory-{position.id}", _csv(call, id, document, wanted))
    columns = await _read(call, id, document, wanted[:limit])
    columns["next"] = wanted[limit] if len(wanted) > limit else None
    return Response(await asyncio.to_thread(to_json, columns), media_type="application/json")


async def _read(call: Call, session_id: str, document: Document, wanted: range) -> dict[str, Any]:
    records = await call.service.database.read(steps.records, session_id, wanted.start, wanted.stop)
    return await asyncio.to_thread(_columns, document, records)


def _columns(document: Document, records: Sequence[str]) -> dict[str, Any]:
    rows = [from_json(record) for record in records]
    names = {"states": document.states, "inputs": document.inputs}
    columns: dict[str, Any] = {"k": [row["k"] for row in rows]}
    for group, field in COLUMN_GROUPS.items():
        own = names.get(group, document.objective_names)
        columns[group] = {name: [row[field][name] for row in rows] for name in own}
    return columns | {field: [row[field] for row in rows] for field in ("status", "guarantee")}


async def _csv(call: Call, session_id: str, document: Document, wanted: range) -> AsyncIterator[str]:
    yield spreadsheets.table(_columns(document, []))
    for start in range(0, len(wanted), _ROWS):
        columns = await _read(call, session_id, document, wanted[start : start + _ROWS])
        yield await asyncio.to_thread(spreadsheets.table, columns, headed=False)
