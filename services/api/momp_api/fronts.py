"""Routes for fronts."""

import asyncio
from typing import Annotated

from fastapi import Response
from pydantic_core import to_json

from momp_api import jobs, spreadsheets
from momp_api.calls import Call, Caller, Id, OfProblem, OfSession, Paging, body, resource
from momp_api.downloads import ALSO_CSV, Form, download
from momp_api.errors import errors, invalid
from momp_api.model_thread import Pick
from momp_api.problems import owned_document
from momp_api.schemas import Front, FrontRequest, FrontSummary, Page
from momp_engine import results
from momp_engine.document import Document
from momp_engine.document.checking import check_front_options
from momp_engine.errors import Fault
from momp_engine.requests import FrontOptions, PointRule, Selection
from momp_engine.validation.wording import refuse
from momp_store import sessions
from momp_store.errors import Conflict, NotFound
from momp_store.ids import new_id
from momp_store.jobs import UNFINISHED, remove
from momp_store.prepared import Row
from momp_store.records import NewJob

_FIXED_BY_A_STEP = ("problem_id", "state", "previous_input", "horizon", "parameters", "delayed", "time")

router = resource("fronts")


@router.post("", status_code=202, responses=errors(404, 429))
async def start_front(request: Annotated[FrontRequest, body(FrontRequest)], call: Caller) -> Front:
    """Queue the approximation of a Pareto front: a problem's, or the one at a session's stored step."""
    if request.session_id is None:
        problem_id = await _check_for_problem(call, request)
    else:
        problem_id = await _check_for_step(call, request.session_id, request)
    options = request.model_dump_json(include=set(FrontOptions.model_fields))
    front = NewJob(new_id(), call.owner, "front", problem_id, options, request.session_id, request.k)
    return Front(**await jobs.submit(call, front))


@router.get("")
async def list_fronts(
    window: Paging, call: Caller, problem_id: OfProblem = None, session_id: OfSession = None
) -> Page[FrontSummary]:
    """List your fronts, newest first, without their points."""
    return await jobs.listed(call, "front", window, _summary, problem_id=problem_id, session_id=session_id)


@router.get("/{id}", response_model=Front, responses=errors(404) | ALSO_CSV)
async def get_front(id: Id, call: Caller, wait: jobs.Wait = 0, form: Form = "json") -> Response:
    """Read a front, with the points found so far."""
    row = await jobs.read(call, "front", id, wait)
    if form == "json":
        return _answer(row)
    document = await call.service.documents.get(row["problem_id"])
    return download(f"front-{row['id']}", [await asyncio.to_thread(_csv, document, row)])


@router.post("/{id}/cancel", response_model=Front, responses=errors(404))
async def cancel_front(id: Id, call: Caller) -> Response:
    """End a front's job at once. It keeps the points that it has."""
    return _answer(await jobs.cancel(call, "front", id))


@router.delete("/{id}", status_code=204, responses=errors(404))
async def delete_front(id: Id, call: Caller) -> None:
    """Delete a front. Sessions that started from one of its points are not affected."""
    await call.service.database.write(remove, call.owner, "front", id)


async def picked_point(call: Call, rule: Selection | None, problem_id: str | None, path: str) -> Pick | None:
    """What a selection refers to, if its rule is `point`."""
    if not isinstance(rule, PointRule):
        return None
    row = await jobs.read(call, "front", rule.front_id, 0)
    if row["problem_id"] != problem_id:
        raise invalid(f"{path}.front_id", f"this front belongs to another problem, {row['problem_id']}")
    if row["status"] in UNFINISHED:
        raise Conflict("the front's points still change; wait for it, or cancel it")
    if row["result"] is None:
        raise invalid(f"{path}.front_id", f"this front has no points: its status is '{row['status']}'")
    return Pick(await asyncio.to_thread(results.Front.model_validate_json, row["result"]), rule.index, path)


async def _check_for_problem(call: Call, request: FrontRequest) -> str:
    if request.problem_id is None:
        raise invalid("problem_id", "give either 'problem_id', or 'session_id' and 'k'")
    if request.k is not None:
        raise invalid("k", "'k' names a session's step, so it needs 'session_id' in place of 'problem_id'")
    check_front_options(await owned_document(call, request.problem_id), request, call.service.limits)
    return request.problem_id


async def _check_for_step(call: Call, session_id: str, request: FrontRequest) -> str:
    position = await call.service.database.read_row(sessions.position, call.owner, session_id)
    given = (name for name in _FIXED_BY_A_STEP if getattr(request, name))
    refuse(
        [
            *(Fault(name, f"the session's step fixes '{name}'; leave it out") for name in given),
            *[Fault("k", "'k' is required with 'session_id'")] * (request.k is None),
            *call.service.limits.exceeded("points", request.points, "points"),
        ]
    )
    if (request.k or 0) >= position.k:
        raise NotFound("step")
    return position.problem_id


def _summary(row: Row) -> FrontSummary:
    return FrontSummary(**row)


def _answer(row: Row) -> Response:
    """The points go out as the text that was stored: they may be megabytes long, and are read often."""
    if row["result"] is None:
        return Response(to_json(Front(**row)), media_type="application/json")
    return Response(
        f"{_summary(row).model_dump_json()[:-1]},{row['result'][1:]}", media_type="application/json"
    )


def _csv(document: Document, row: Row) -> str:
    return spreadsheets.front(document, jobs.with_result(row).get("points", []))
