"""The route that starts a run. Unlike other jobs, a run reserves its session."""

from typing import Annotated

from fastapi import Response

from momp_api import jobs
from momp_api.calls import Caller, Id, body, resource
from momp_api.errors import errors
from momp_store.jobs import add_run
from momp_worker.kinds.run import KIND, Run, RunRequest, admit

router = resource("sessions", tag="runs")


@router.post(
    "/{id}/runs",
    status_code=202,
    response_model=Run,
    responses=errors(404, 409, 429),
    description=KIND.words.start,
)
async def start_run(id: Id, request: Annotated[RunRequest, body(RunRequest)], call: Caller) -> Response:
    run = jobs.new(call, KIND, await admit(call, id, request))
    row = await call.service.database.write(add_run, id, run, call.service.settings)
    await call.service.runner.announce_job()
    return await jobs.answer(KIND, row, 202)
