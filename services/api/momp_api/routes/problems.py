"""Routes for problems."""

import asyncio
import json
from datetime import UTC, datetime
from typing import Annotated

from fastapi import Query, Response

from momp_api.calls import Call, Caller, Id, Paging, body, resource
from momp_api.errors import errors
from momp_api.schemas import Elements, Page, Problem
from momp_api.service import Service
from momp_api.solving import as_stored, describe, set_up
from momp_engine.document import Document, parse_document
from momp_engine.records import ProblemSummary
from momp_store import problems

_WAIT_FOR_NATIVE_CODE = 0.1  # A read takes no longer than this over asking after the compiler.
_REUSED = {"model": Problem, "description": "With `reuse`: the problem that was stored before."}

router = resource("problems")


@router.post("", status_code=201, response_model=Problem, responses={200: _REUSED})
async def create_problem(
    document: Annotated[Document, body(Document, parse_document)],
    call: Caller,
    reuse: Annotated[
        bool, Query(description="If you have stored this document, answer that problem.")
    ] = False,
) -> Response:
    """Check a problem document, compute its equilibrium and terminal condition, and store it."""
    if reuse and (
        same := await call.service.database.read(problems.find, call.owner, await as_stored(document))
    ):
        return await _answer(call, same, 200)
    problem = await describe(call, document)
    await call.service.database.write(problems.add, problem)
    call.service.documents.put(problem.id, document)
    return await _answer(call, problem.id, 201)


@router.get("")
async def list_problems(window: Paging, call: Caller) -> Page[ProblemSummary]:
    """List your problems, newest first, without their documents."""
    rows, cursor = await call.service.database.read(problems.listed, call.owner, window)
    return Page(items=[ProblemSummary(**row, **json.loads(row["label"])) for row in rows], next=cursor)


@router.get("/{id}", response_model=Problem, responses=errors(404))
async def get_problem(id: Id, call: Caller) -> Response:
    """Read a problem."""
    service = call.service
    stored = await service.database.read(problems.native_code, call.owner, id)
    if stored != "ready":  # A compile that failed is tried again.
        refresh = service.in_background(f"native code of {id}", _refresh_native_code(service, id, stored))
        if stored == "pending":
            await asyncio.wait([refresh], timeout=_WAIT_FOR_NATIVE_CODE)
    return await _answer(call, id, 200)


@router.delete("/{id}", status_code=204, responses=errors(404, 409))
async def delete_problem(id: Id, call: Caller) -> None:
    """Delete a problem with its fronts, checks, studies and fits. Its sessions must be deleted first."""
    await call.service.database.write(problems.remove, call.owner, id)


async def _refresh_native_code(service: Service, problem_id: str, stored: str) -> None:
    seconds = service.settings.setup_seconds
    state = await set_up(service, "native_code", {}, problem_id, problem_id, seconds)
    if state != stored:
        await service.database.write(problems.set_native_code, problem_id, state)


async def _answer(call: Call, problem_id: str, status: int) -> Response:
    """The document goes out as the text that was stored: it may be megabytes long."""
    row = await call.service.database.read(problems.get, call.owner, problem_id)
    created_at = datetime.fromtimestamp(row["created_at"], UTC).isoformat().replace("+00:00", "Z")
    head = {"id": row["id"], **json.loads(row["description"]), "native_code": row["native_code"]}
    elements = await asyncio.to_thread(_elements, await call.service.documents.get(problem_id))
    text = json.dumps(head | {"elements": elements.model_dump(), "created_at": created_at})
    return Response(f'{text[:-1]}, "document": {row["document"]}}}', status, media_type="application/json")


def _elements(document: Document) -> Elements:
    flat = document.flat
    numbers = {key: value for key, value in document.equilibrium.items() if _are_numbers(value)}
    pins = flat.equilibrium | flat.spread(numbers)
    return Elements(sensors=flat.sensors, pins=pins, initial_state=flat.initial_state)


def _are_numbers(value: object) -> bool:
    return all(isinstance(entry, float) for entry in (value if isinstance(value, list) else [value]))
