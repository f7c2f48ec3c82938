"""Routes for checks: audits of the theory's assumptions."""

from typing import Annotated

from momp_api import jobs
from momp_api.calls import Caller, Id, OfProblem, Paging, body, resource
from momp_api.errors import errors
from momp_api.schemas import Check, CheckRequest, Job, Page
from momp_store import problems
from momp_store.ids import new_id
from momp_store.prepared import Row
from momp_store.records import NewJob

router = resource("checks")


@router.post("", status_code=202, responses=errors(404, 429))
async def start_check(request: Annotated[CheckRequest, body(CheckRequest)], call: Caller) -> Check:
    """Queue an audit of the assumptions that a problem's guarantees rest on."""
    await call.service.database.read(problems.require, call.owner, request.problem_id)
    return _shown(await jobs.submit(call, NewJob(new_id(), call.owner, "check", request.problem_id, "{}")))


@router.get("")
async def list_checks(window: Paging, call: Caller, problem_id: OfProblem = None) -> Page[Job]:
    """List your checks, newest first, without their findings."""
    return await jobs.listed(call, "check", window, lambda row: Job(**row), problem_id=problem_id)


@router.get("/{id}", responses=errors(404))
async def get_check(id: Id, call: Caller, wait: jobs.Wait = 0) -> Check:
    """Read a check, with a verdict on each assumption once it is done."""
    return _shown(await jobs.read(call, "check", id, wait))


@router.post("/{id}/cancel", responses=errors(404))
async def cancel_check(id: Id, call: Caller) -> Check:
    """End a check at once."""
    return _shown(await jobs.cancel(call, "check", id))


def _shown(row: Row) -> Check:
    return Check(**jobs.with_result(row))
