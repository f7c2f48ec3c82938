"""Taking a step: from a solver process if one answers in time, or else from the comparison plan."""

import hashlib
import json
import time

from momp_api.calls import Call
from momp_api.jobs import picked_point
from momp_api.schemas import StepRequest
from momp_api.solving import solve
from momp_engine.document.checking import check_measurement
from momp_engine.errors import NoPlanFound
from momp_store import steps
from momp_store.errors import Unavailable
from momp_store.records import StoredStep
from momp_store.sessions import Position
from momp_worker.logs import Log
from momp_worker.messages import SolverLost, StepResult

_FIRST_STEP_MS = 60_000
_LONGEST_RESERVE = 0.025
# Of its deadline: how long a step waits in a crowd. So a step that is started has time to be solved, and the
# others have time to fall back one after the other.
_IN_A_CROWD = 0.3
_GIVEN_UP = 0.75  # Of its deadline, for a fallback in a crowd. The rest is for the commit.

log = Log(__name__)


async def take_step(call: Call, session_id: str, request: StepRequest) -> StoredStep:
    """The step that the request asks for, stored durably."""
    service, database = call.service, call.service.database
    measurement = json.dumps(request.model_dump(exclude={"k", "deadline_ms"}), sort_keys=True)
    digest = hashlib.blake2b(measurement.encode(), digest_size=16).hexdigest()
    with service.backlog.holding():
        position = await call.position(session_id)
    service.backlog.note(session_id, (request.deadline_ms or position.deadline_ms) / 1000)
    if position.live and not request.is_measured:
        raise position.protected()
    k = position.k if request.k is None else request.k
    if k == position.k and position.run_id is None:
        (k, record, plan, _), status, memory = await _work_out(call, position, request, measurement)
        step = StoredStep(k, record, plan, digest)
        with service.backlog.holding():
            added = await database.write(steps.add, session_id, step, memory)
        if added:
            service.metrics.count_step(status, time.monotonic() - call.arrived)
            return step
        position = await call.position(session_id)
    # Without `k`, an equal request that came first may have been meant as a step of its own.
    if request.k is not None and position.first_k <= k < position.k:
        stored = await database.read_row(steps.get, session_id, k)
        if stored.request == digest:
            return stored
    raise position.refusal(k)


async def _work_out(call: Call, position: Position, request: StepRequest, measurement: str) -> StepResult:
    service, memory, deadline = call.service, position.memory, _deadline_ms(position, request) / 1000
    document, options = (
        await service.documents.get(position.problem_id),
        await service.options.get(position.id),
    )
    if position.k:
        service.prepare_fallback(position.id, document, options)
    check_measurement(document, request, position.k, service.limits)
    if pick := await picked_point(call, request.selection, position.problem_id, "selection"):
        memory = await service.model_thread.pick(document, options, memory, pick)
    reserve = min(deadline / 10, _LONGEST_RESERVE)  # For the fallback and the commit.
    try:
        solved: StepResult = await solve(
            service,
            "step",
            {"memory": memory, "measurement": measurement},
            subject=position.id,
            problem_id=position.problem_id,
            seconds=call.arrived + deadline - reserve - time.monotonic(),
            margin=reserve,
            shed_at=call.arrived + _IN_A_CROWD * deadline if position.k else None,
        )
    except (Unavailable, SolverLost) as error:
        if position.k == 0:
            raise Unavailable(f"{error}, and step 0 has no comparison plan to fall back on") from None
        log.warning("step falls back", session=position.id, k=position.k, cause=str(error))
        fallback = service.model_thread.fallback(document, options, memory, request, str(error))
        return await service.backlog.unless_late(fallback, call.arrived + _GIVEN_UP * deadline)
    except NoPlanFound as error:
        if time.monotonic() >= call.arrived + deadline - 2 * reserve:
            raise Unavailable(str(error)) from None  # More time might have helped.
        raise
    return solved


def _deadline_ms(position: Position, request: StepRequest) -> float:
    if request.deadline_ms is not None:
        return request.deadline_ms
    return position.deadline_ms if position.k else max(position.deadline_ms, _FIRST_STEP_MS)
