"""Routes for those who run the service."""

import asyncio
from contextlib import suppress

from fastapi import Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from momp_api.calls import Caller, new_router
from momp_api.errors import errors, refusal
from momp_api.schemas import Health, Readiness
from momp_store import jobs, sessions
from momp_store.errors import Unavailable

router = new_router("operations", 403)


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def healthz() -> Health:
    """Answer as long as the process is alive, whatever the state of the other parts."""
    return Health()


@router.head("/readyz", response_model=Readiness, include_in_schema=False)
@router.get("/readyz", response_model=Readiness, responses=errors(503))
async def readyz(call: Caller) -> Readiness | Response:
    """Tell whether every part is there, and if not, which are missing."""
    outage, others = await asyncio.gather(call.service.database.outage(), call.service.runner.parts())
    parts = {"database": outage is None, **others}
    if missing := [name for name, present in parts.items() if not present]:
        why = f"; {outage}" if outage and outage.cause != "unreachable" else ""
        return refusal(503, f"missing: {', '.join(missing)}{why}", parts=parts)
    return Readiness(parts=parts)


@router.get("/metrics", response_class=PlainTextResponse, responses=errors(401))
async def metrics(call: Caller) -> Response:
    """Give step latency, steps by status, queue depth, job outcomes and sessions by health to Prometheus."""
    service, tally, verdicts = call.service, None, None
    with suppress(Unavailable):
        tally = await service.database.read(jobs.tally)
        verdicts = await service.database.read(sessions.tally)
    text = service.metrics.render(await service.runner.depths(), tally, verdicts)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
