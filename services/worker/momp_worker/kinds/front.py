"""Fronts: a problem's, or the one at a session's stored step."""

from collections.abc import Callable

from pydantic import ConfigDict, Field

from momp_engine import results, spreadsheets
from momp_engine.document.checking import check_front_options
from momp_engine.errors import Fault, invalid
from momp_engine.fronts import compute_front
from momp_engine.records import Job
from momp_engine.requests import FrontOptions
from momp_engine.results import Step
from momp_engine.validation.values import Index, Text
from momp_engine.validation.wording import refuse
from momp_store import leases, steps
from momp_store.errors import NotFound
from momp_worker.held_job import HeldJob
from momp_worker.job_kind import AN_ID, Desk, JobKind, Order, Words, filling

_FIXED_BY_A_STEP = ("problem_id", "state", "previous_input", "horizon", "parameters", "delayed", "time")


class FrontRequest(FrontOptions):
    """The front of a problem (`problem_id`), or the one at a stored step (`session_id` and `k`)."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"problem_id": AN_ID, "points": 30}]})

    problem_id: Text | None = Field(None, description="A stored problem.")
    session_id: Text | None = Field(None, description="A session, whose step gives the state and the bounds.")
    k: Index | None = Field(None, description="That step's number.")


class FrontSummary(Job):
    """A front, as lists show it: without its points."""

    k: int | None = Field(description="The session's step that it belongs to.")


Front = filling(
    "Efficient plans from one state, sorted by the first objective. It fills in while the job runs, and "
    "keeps what it has if cancelled.",
    FrontSummary,
    results.Front,
    empty={"points": [], "ideal": {}, "nadir": {}, "bounds": {}, "solves": 0, "warnings": []},
)


async def _admit(desk: Desk, request: FrontRequest) -> Order:
    if request.session_id is None:
        problem_id = await _check_for_problem(desk, request)
    else:
        problem_id = await _check_for_step(desk, request.session_id, request)
    options = request.model_dump_json(include=set(FrontOptions.model_fields))
    return Order(problem_id, options, request.session_id, request.k)


async def _check_for_problem(desk: Desk, request: FrontRequest) -> str:
    if request.problem_id is None:
        raise invalid("problem_id", "give either 'problem_id', or 'session_id' and 'k'")
    if request.k is not None:
        raise invalid("k", "'k' names a session's step, so it needs 'session_id' in place of 'problem_id'")
    check_front_options(await desk.document(request.problem_id), request, desk.limits)
    return request.problem_id


async def _check_for_step(desk: Desk, session_id: str, request: FrontRequest) -> str:
    position = await desk.position(session_id)
    given = (name for name in _FIXED_BY_A_STEP if getattr(request, name))
    refuse(
        [
            *(Fault(name, f"the session's step fixes '{name}'; leave it out") for name in given),
            *[Fault("k", "'k' is required with 'session_id'")] * (request.k is None),
            *desk.limits.exceeded("points", request.points, "points"),
        ]
    )
    if not position.first_k <= (request.k or 0) < position.k:
        raise NotFound("step")
    return position.problem_id


def _front(job: HeldJob) -> None:
    session_id = job.lease.session_id
    options, bounds = FrontOptions.model_validate(job.request), None
    if session_id is not None:
        step = Step.model_validate_json(job.read(steps.get, session_id, job.row["k"]).json)
        options, bounds = job.controller().front_options(step, options.points), step.bounds

    def observe(snapshot: Callable[[], results.Front], fraction: float) -> None:
        job.report(fraction, lambda: snapshot().model_dump_json())

    job.store(leases.finish, compute_front(job.problem(), options, bounds, observe).model_dump_json())


KIND = JobKind(
    "front",
    "fronts",
    Words(
        tag="The efficient plans from one state.",
        start="Queue the approximation of a Pareto front: a problem's, or the one at a session's step.",
        list="List your fronts, newest first, without their points.",
        get="Read a front, with the points found so far.",
        cancel="End a front's job at once. It keeps the points that it has.",
        delete="Delete a front. Sessions that started from one of its points are not affected.",
    ),
    FrontRequest,
    admit=_admit,
    task=_front,
    record=Front,
    summary=FrontSummary,
    csv=spreadsheets.front,
    verbatim=True,
    of_sessions=True,
)
