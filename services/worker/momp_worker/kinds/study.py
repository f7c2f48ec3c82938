"""Studies. Their loops are jobs of their own: see `momp_store.studies`."""

import asyncio
import time
from collections.abc import Callable
from itertools import islice
from typing import Any

from pydantic import ConfigDict, Field

from momp_engine import results, spreadsheets
from momp_engine.document.checking import check_study_options
from momp_engine.records import Job
from momp_engine.requests import Scenario, StudyOptions
from momp_engine.studies import Candidate, Checkpoint, Loop, Outcome, Schedule, run_loop
from momp_engine.validation.values import Text
from momp_store import leases, studies
from momp_store.leases import LeaseLost
from momp_store.prepared import Row
from momp_worker.held_job import HeldJob
from momp_worker.job_kind import AN_ID, Desk, JobKind, Order, Words, filling

_LOOPS_AT_ONCE = 64  # Of one study. Every queued job makes each claim slower.
_LOOP_TURN = 1.0  # Seconds after which a loop makes room for a job that waits.


class StudyRequest(StudyOptions):
    """Closed loops of several controllers on one scenario, for the front of their mean costs."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"problem_id": AN_ID, "steps": 200, "disturbance": {"std": {"level": 0.05}}}]
        }
    )

    problem_id: Text = Field(description="A stored problem.")


class _Asked(Job):
    steps: int = Field(description=results.Study.model_fields["steps"].description)
    seeds: int = Field(description=results.Study.model_fields["seeds"].description)
    scenario: Scenario = Field(
        description="A run with it, of a point's session, repeats the first seed's loop."
    )


Study = filling(
    "Closed-loop costs. It fills in while its loops end, and keeps what it has if cancelled.",
    _Asked,
    results.Study,
    empty={"points": [], "failures": [], "warnings": []},
)


async def _admit(desk: Desk, request: StudyRequest) -> Order:
    document = await desk.document(request.problem_id)
    await asyncio.to_thread(check_study_options, document, request, desk.limits)
    return Order(request.problem_id, request.model_dump_json(exclude={"problem_id"}, exclude_unset=True))


def _asked(row: Row) -> dict[str, Any]:
    asked = StudyOptions.model_validate_json(row["request"])
    scenario = Scenario(disturbance=asked.disturbance, plant_parameters=asked.plant_parameters)
    return {"steps": asked.steps, "seeds": asked.distinct_seeds, "scenario": scenario}


def _study(job: HeldJob) -> None:
    """One turn: add the loops that follow from those that have ended, or else finish."""
    loops = list(map(_stored_loop, job.read(studies.loops, job.lease.job_id)))
    ended = sum(loop.outcome is not None for loop in loops)
    schedule = Schedule(job.problem(), StudyOptions.model_validate(job.request), loops)
    ready = islice(schedule.ready(), max(_LOOPS_AT_ONCE - (len(loops) - ended), 0))
    new = {number: candidate.model_dump_json() for number, candidate in ready}
    if ended < len(schedule.loops):
        job.store(studies.advance, schedule.size, ended, new, schedule.snapshot().model_dump_json())
    else:
        job.store(studies.finish, schedule.result().model_dump_json())


def _stored_loop(row: Row) -> Loop:
    candidate = Candidate.model_validate_json(row["request"])
    if row["error"] is not None:
        return Loop(candidate, Outcome(error=row["error"]))
    return Loop(candidate, row["result"] and Outcome.model_validate_json(row["result"]))


def _loop(job: HeldJob) -> None:
    problem, (request, stored) = job.problem(), job.read(studies.briefing, job.lease)
    turn_ends = time.monotonic() + _LOOP_TURN

    def observe(checkpoint: Callable[[], Checkpoint], fraction: float) -> None:
        if job.report_is_due:
            job.report(fraction, lambda: checkpoint().model_dump_json())
            if time.monotonic() > turn_ends and job.read(studies.others_wait, job.lease):
                job.store(leases.hand_back)
                raise LeaseLost

    outcome = run_loop(
        problem,
        StudyOptions.model_validate_json(request),
        job.row["k"],
        Candidate.model_validate(job.request),
        observe,
        checkpoint=Checkpoint.model_validate_json(stored) if stored else None,
        timeout=job.bench.settings.setup_seconds,
    )
    job.store(leases.finish, outcome.model_dump_json())


KIND = JobKind(
    "study",
    "studies",
    Words(
        tag="The front of closed-loop costs, for choosing a controller.",
        start="Queue closed loops of several controllers on one scenario, for the front of their mean costs.",
        list="List your studies, newest first, without their points.",
        get="Read a study, with the points whose loops have ended.",
        cancel="End a study and its loops at once. It keeps the points that it has.",
        delete="Delete a study. Sessions that were made from its points are not affected.",
    ),
    StudyRequest,
    admit=_admit,
    task=_study,
    record=Study,
    asked=_asked,
    csv=spreadsheets.study,
    parts={"loop": _loop},
)
