"""Fits: parameters from a record, or from a session's steps."""

import asyncio
from collections.abc import Iterator
from typing import Any

from pydantic import ConfigDict, Field

from momp_engine import results
from momp_engine.document.fit_checking import check_fit_of_steps, check_fit_options
from momp_engine.errors import invalid
from momp_engine.fits import compute_fit, data_of_steps
from momp_engine.records import Job
from momp_engine.requests import FitOptions
from momp_engine.results import Step
from momp_engine.validation.values import Name, Record, Shape, Text
from momp_store import leases, problems, sessions, steps
from momp_store.records import StoredStep
from momp_worker.held_job import HeldJob
from momp_worker.job_kind import AN_ID, Desk, JobKind, Order, Words, filling

_STEPS_AT_ONCE = 1000  # That it reads of a session.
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


Fit = filling(
    "Parameters that are estimated from a record. It has no values until it is done.",
    Job,
    results.Fit,
    empty={"parameters": {}, "rms": {}, "warnings": []},
)


async def _admit(desk: Desk, request: FitRequest) -> Order:
    if request.data is not None and request.session_id is None:
        return await _of_data(desk, request.problem_id, request.parameters, request.data)
    if request.data is None and request.session_id is not None:
        return await _of_session(desk, request.session_id, request)
    raise invalid("data", "give either 'data' or 'session_id'" + ", not both" * (request.data is not None))


async def _of_data(desk: Desk, problem_id: str | None, parameters: list[str], data: Record) -> Order:
    if problem_id is None:
        raise invalid("problem_id", "'problem_id' is required with 'data'")
    options = FitOptions.model_construct(parameters=parameters, data=data)
    await asyncio.to_thread(check_fit_options, await desk.document(problem_id), options, desk.limits)
    return Order(problem_id, await asyncio.to_thread(options.model_dump_json))


async def _of_session(desk: Desk, session_id: str, request: FitRequest) -> Order:
    """The job notes how many steps there are now, so that every attempt reads the same ones."""
    position = await desk.position(session_id)
    if request.problem_id not in (None, position.problem_id):
        raise invalid("session_id", f"this session belongs to another problem, {position.problem_id}")
    rows = position.k - position.first_k
    check_fit_of_steps(await desk.document(position.problem_id), request.parameters, rows, desk.limits)
    return Order(position.problem_id, request.model_dump_json(include={"parameters"}), session_id, position.k)


def _fit(job: HeldJob) -> None:
    document, request = job.read(problems.document, job.row["problem_id"]), job.request
    if job.lease.session_id is not None:
        request["data"] = data_of_steps(document, _steps(job, job.lease.session_id), request["parameters"])
    fit = compute_fit(job.problem(), FitOptions.model_validate(request), job.report, document)
    job.store(leases.finish, fit.model_dump_json())


def _steps(job: HeldJob, session_id: str) -> Iterator[Step]:
    for start in range(job.read(sessions.first_k, session_id), job.row["k"], _STEPS_AT_ONCE):
        job.report(0)
        for record in job.read(steps.records, session_id, start, min(start + _STEPS_AT_ONCE, job.row["k"])):
            yield Step.model_validate_json(StoredStep(start, record, None).json)


KIND = JobKind(
    "fit",
    "fits",
    Words(
        tag="Parameters from a record of the plant.",
        start="Queue the estimation of parameters, from a record or from a session's own history.",
        list="List your fits, newest first, without their values.",
        get="Read a fit, with its values and the corrected document once it is done.",
        cancel="End a fit at once.",
        delete="Delete a fit with its data. Problems that were made from its document are not affected.",
    ),
    FitRequest,
    admit=_admit,
    task=_fit,
    record=Fit,
    of_sessions=True,
)
