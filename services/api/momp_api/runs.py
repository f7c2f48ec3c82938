"""Routes for runs."""

import json
from typing import Annotated

from fastapi import Response

from momp_api import jobs
from momp_api.calls import Caller, Id, OfProblem, OfSession, Paging, body, resource
from momp_api.errors import errors
from momp_api.schemas import Page, Run, RunRequest
from momp_engine.document.checking import check_scenario
from momp_engine.validation.wording import refuse
from momp_store import sessions
from momp_store.ids import new_id
from momp_store.jobs import add_run
from momp_store.prepared import Row
from momp_store.records import NewJob

router = resource("runs")
of_sessions = resource("sessions", tag="runs")


@of_sessions.post("/{id}/runs", status_code=202, response_model=Run, responses=errors(404, 409, 429))
async def start_run(id: Id, request: Annotated[RunRequest, body(RunRequest)], call: Caller) -> Response:
    """Queue a closed loop against the model. Until it ends, the session takes no other step.

    With `k`, the same request again answers the run that it started.
    """
    service = call.service
    too_long = list(service.limits.exceeded("run_steps", request.steps, "steps"))
    if too_long or request.disturbance or request.plant_parameters:  # A plain run is spared the look-up.
        position = await service.database.read_row(sessions.position, call.owner, id)
        refuse(too_long)
        check_scenario(await service.documents.get(position.problem_id), request, service.limits)
    work = {"steps": request.steps, "scenario": request.model_dump(exclude={"steps", "k"})}
    run = NewJob(new_id(), call.owner, "run", None, json.dumps(work, sort_keys=True), id, request.k)
    row = await service.database.write_row(add_run, id, run, service.settings)
    await service.runner.announce_job()
    return _answer(row, 202)


@router.get("")
async def list_runs(
    window: Paging, call: Caller, problem_id: OfProblem = None, session_id: OfSession = None
) -> Page[Run]:
    """List your runs, newest first."""
    return await jobs.listed(call, "run", window, _shown, problem_id=problem_id, session_id=session_id)


@router.get("/{id}", response_model=Run, responses=errors(404))
async def get_run(id: Id, call: Caller, wait: jobs.Wait = 0) -> Response:
    """Read a run's status and progress."""
    return _answer(await jobs.read(call, "run", id, wait))


@router.post("/{id}/cancel", responses=errors(404))
async def cancel_run(id: Id, call: Caller) -> Run:
    """End a run at once. The steps stored so far stay, and the session goes on from them."""
    return _shown(await jobs.cancel(call, "run", id))


def _shown(row: Row) -> Run:
    return Run(**row, **json.loads(row["request"]))


def _answer(row: Row, status: int = 200) -> Response:
    return Response(_shown(row).model_dump_json(), status, media_type="application/json")
