"""Routes for fits."""

import asyncio
from typing import Annotated, Any

from fastapi import Response
from pydantic import ConfigDict, Field

from momp_api import jobs
from momp_api.calls import Call, Caller, Id, OfProblem, OfSession, Paging, body, resource
from momp_api.errors import errors, invalid
from momp_api.problems import owned_document
from momp_api.schemas import AN_ID, Job, Page
from momp_engine.document.fit_checking import check_fit_of_steps, check_fit_options
from momp_engine.requests import FitOptions
from momp_engine.results import FittedParameter, Misfit
from momp_engine.validation.values import Name, Record, Shape, Text
from momp_store import sessions
from momp_store.ids import new_id
from momp_store.jobs import remove
from momp_store.prepared import Row
from momp_store.records import NewJob

_EXAMPLE: dict[str, Any] = {
    "problem_id": AN_ID,
    "parameters": ["gain"],
    "data": {"flow": [0.1, 0.2, -0.1, 0, 0.1, 0], "level": [0.3, 0.39, None, 0.48, 0.48, 0.57]},
}


class FitRequest(Shape):
    """Parameters to estimate from a record (`problem_id` and `data`), or from a session's steps."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    problem_id: Text | None = Field(None, description="A stored problem. With `session_id` it is optional.")
    parameters: list[Name] = Field(description=FitOptions.model_fields["parameters"].description)
    data: Record | None = Field(None, description=FitOptions.model_fields["data"].description)
    session_id: Text | None = Field(None, description="In place of `data`: this session's steps so far.")


class Fit(Job):
    """Parameters that are estimated from a record. It has no values until it is done."""

    parameters: dict[str, FittedParameter] = Field({}, description="The estimates, by name.")
    rms: dict[str, Misfit] = Field({}, description="By sensor, or by state where there are no sensors.")
    warnings: list[str] = Field([], description="What makes the values doubtful, and what was left out.")
    document: dict[str, Any] | None = Field(
        None, description="The problem's document with the new values, for `POST /v1/problems`."
    )


router = resource("fits")


@router.post("", status_code=202, responses=errors(404, 429))
async def start_fit(request: Annotated[FitRequest, body(FitRequest)], call: Caller) -> Fit:
    """Queue the estimation of parameters, from a record or from a session's own history."""
    if request.data is not None and request.session_id is None:
        job = await _of_data(call, request.problem_id, request.parameters, request.data)
    elif request.data is None and request.session_id is not None:
        job = await _of_session(call, request.session_id, request)
    else:
        raise invalid(
            "data", "give either 'data' or 'session_id'" + ", not both" * (request.data is not None)
        )
    return Fit(**await jobs.submit(call, job))


@router.get("")
async def list_fits(
    window: Paging, call: Caller, problem_id: OfProblem = None, session_id: OfSession = None
) -> Page[Job]:
    """List your fits, newest first, without their values."""
    ids = {"problem_id": problem_id, "session_id": session_id}
    return await jobs.listed(call, "fit", window, lambda row: Job(**row), **ids)


@router.get("/{id}", response_model=Fit, responses=errors(404))
async def get_fit(id: Id, call: Caller, wait: jobs.Wait = 0) -> Response:
    """Read a fit, with its values and the corrected document once it is done."""
    return await asyncio.to_thread(_answer, await jobs.read(call, "fit", id, wait))


@router.post("/{id}/cancel", response_model=Fit, responses=errors(404))
async def cancel_fit(id: Id, call: Caller) -> Response:
    """End a fit at once."""
    return await asyncio.to_thread(_answer, await jobs.cancel(call, "fit", id))


@router.delete("/{id}", status_code=204, responses=errors(404))
async def delete_fit(id: Id, call: Caller) -> None:
    """Delete a fit with its data. Problems that were made from its document are not affected."""
    await call.service.database.write(remove, call.owner, "fit", id)


async def _of_data(call: Call, problem_id: str | None, parameters: list[str], data: Record) -> NewJob:
    if problem_id is None:
        raise invalid("problem_id", "'problem_id' is required with 'data'")
    document = await owned_document(call, problem_id)
    options = FitOptions.model_construct(parameters=parameters, data=data)
    await asyncio.to_thread(check_fit_options, document, options, call.service.limits)
    return NewJob(new_id(), call.owner, "fit", problem_id, await asyncio.to_thread(options.model_dump_json))


async def _of_session(call: Call, session_id: str, request: FitRequest) -> NewJob:
    """The job notes how many steps there are now, so that every attempt reads the same ones."""
    position = await call.service.database.read_row(sessions.position, call.owner, session_id)
    if request.problem_id not in (None, position.problem_id):
        raise invalid("session_id", f"this session belongs to another problem, {position.problem_id}")
    document = await call.service.documents.get(position.problem_id)
    check_fit_of_steps(document, request.parameters, position.k, call.service.limits)
    asked = request.model_dump_json(include={"parameters"})
    return NewJob(new_id(), call.owner, "fit", position.problem_id, asked, session_id, position.k)


def _answer(row: Row) -> Response:
    """Call it in a thread: the document may be megabytes long."""
    return Response(Fit(**jobs.with_result(row)).model_dump_json(), media_type="application/json")
