"""Checks: audits of the theory's assumptions."""

from pydantic import ConfigDict, Field

from momp_engine.audit import audit
from momp_engine.records import Job
from momp_engine.results import Audit
from momp_engine.validation.values import Shape, Text
from momp_store import leases
from momp_worker.held_job import HeldJob
from momp_worker.job_kind import AN_ID, Desk, JobKind, Order, Words, filling


class CheckRequest(Shape):
    """An audit of the theory's assumptions."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"problem_id": AN_ID}]})

    problem_id: Text = Field(description="A stored problem.")


Check = filling(
    "The audit of the theory's assumptions for one problem. It has no verdict until it is done.",
    Job,
    Audit,
    empty={"findings": []},
    name="Check",
)


async def _admit(desk: Desk, request: CheckRequest) -> Order:
    await desk.document(request.problem_id)
    return Order(request.problem_id, "{}")


def _check(job: HeldJob) -> None:
    job.store(leases.finish, audit(job.problem(), job.report).model_dump_json())


KIND = JobKind(
    "check",
    "checks",
    Words(
        tag="Audits of the assumptions that the guarantees rest on.",
        start="Queue an audit of the assumptions that a problem's guarantees rest on.",
        list="List your checks, newest first, without their findings.",
        get="Read a check, with a verdict on each assumption once it is done.",
        cancel="End a check at once.",
    ),
    CheckRequest,
    admit=_admit,
    task=_check,
    record=Check,
)
