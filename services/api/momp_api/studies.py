"""Routes for studies."""

import asyncio
from typing import Annotated

from fastapi import Response

from momp_api import jobs, spreadsheets
from momp_api.calls import Caller, Id, OfProblem, Paging, body, resource
from momp_api.downloads import ALSO_CSV, Form, download
from momp_api.errors import errors
from momp_api.problems import owned_document
from momp_api.schemas import Job, Page, Study, StudyRequest
from momp_engine.document import Document
from momp_engine.document.checking import check_study_options
from momp_engine.requests import Scenario, StudyOptions
from momp_store.ids import new_id
from momp_store.jobs import remove
from momp_store.prepared import Row
from momp_store.records import NewJob

router = resource("studies")


@router.post("", status_code=202, response_model=Study, responses=errors(404, 429))
async def start_study(request: Annotated[StudyRequest, body(StudyRequest)], call: Caller) -> Response:
    """Queue closed loops of several controllers on one scenario, for the front of their mean costs."""
    document = await owned_document(call, request.problem_id)
    await asyncio.to_thread(check_study_options, document, request, call.service.limits)
    options = request.model_dump_json(exclude={"problem_id"}, exclude_unset=True)
    row = await jobs.submit(call, NewJob(new_id(), call.owner, "study", request.problem_id, options))
    return await asyncio.to_thread(_answer, row, 202)


@router.get("")
async def list_studies(window: Paging, call: Caller, problem_id: OfProblem = None) -> Page[Job]:
    """List your studies, newest first, without their points."""
    return await jobs.listed(call, "study", window, lambda row: Job(**row), problem_id=problem_id)


@router.get("/{id}", response_model=Study, responses=errors(404) | ALSO_CSV)
async def get_study(id: Id, call: Caller, wait: jobs.Wait = 0, form: Form = "json") -> Response:
    """Read a study, with the points whose loops have ended."""
    row = await jobs.read(call, "study", id, wait)
    if form == "json":
        return await asyncio.to_thread(_answer, row)
    document = await call.service.documents.get(row["problem_id"])
    return download(f"study-{row['id']}", [await asyncio.to_thread(_csv, document, row)])


@router.post("/{id}/cancel", response_model=Study, responses=errors(404))
async def cancel_study(id: Id, call: Caller) -> Response:
    """End a study and its loops at once. It keeps the points that it has."""
    return await asyncio.to_thread(_answer, await jobs.cancel(call, "study", id))


@router.delete("/{id}", status_code=204, responses=errors(404))
async def delete_study(id: Id, call: Caller) -> None:
    """Delete a study. Sessions that were made from its points are not affected."""
    await call.service.database.write(remove, call.owner, "study", id)


def _answer(row: Row, status: int = 200) -> Response:
    """Call it in a thread: with long forecasts it takes as long as many steps."""
    asked = StudyOptions.model_validate_json(row["request"])
    scenario = Scenario(disturbance=asked.disturbance, plant_parameters=asked.plant_parameters)
    fields = {"steps": asked.steps, "seeds": asked.distinct_seeds, "scenario": scenario}
    study = Study(**fields | jobs.with_result(row))
    return Response(study.model_dump_json(), status, media_type="application/json")


def _csv(document: Document, row: Row) -> str:
    return spreadsheets.study(document, jobs.with_result(row).get("points", []))
