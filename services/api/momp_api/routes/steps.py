"""Routes for a session's steps."""

from typing import Annotated

from fastapi import Path, Request, Response

from momp_api import stepping
from momp_api.calls import LAST_STEP, Body, Call, Caller, Id, Limit, Span, resource
from momp_api.errors import errors
from momp_api.schemas import Page, StepRequest
from momp_engine.results import Step
from momp_store import steps

router = resource("sessions", tag="steps")
_read_step = Body(StepRequest)


@router.post("/{id}/steps", response_model=Step, responses=errors(404, 409))
async def take_step(id: Id, http: Request) -> Response:
    """Get the input to apply now. The step is stored durably before it is answered.

    With `k`, the same request again answers the stored step. When no solver answers before the
    deadline, the step has status `fallback` and its input comes from the comparison plan.
    """
    # As dependencies, these two would take FastAPI longer to solve than to call.
    call, request = await Call.of(http), await _read_step(http)
    return _json((await stepping.take_step(call, id, request)).json)


@router.get("/{id}/steps", response_model=Page[Step], responses=errors(404))
async def list_steps(id: Id, call: Caller, span: Span, limit: Limit = 100) -> Response:
    """List a session's steps, oldest first."""
    position = await call.position(id)
    wanted = position.stored(span)
    page = wanted[:limit]
    stored = await call.service.database.read(steps.between, id, page.start, page.stop)
    items = ",".join(step.json for step in stored)
    following = f'"{wanted[limit]}"' if len(wanted) > limit else "null"
    return _json(f'{{"items":[{items}],"next":{following}}}')


@router.get("/{id}/steps/{k}", response_model=Step, responses=errors(404))
async def get_step(
    id: Id, k: Annotated[int, Path(ge=0, le=LAST_STEP, description="The step's number.")], call: Caller
) -> Response:
    """Read a stored step."""
    await call.position(id)
    return _json((await call.service.database.read_row(steps.get, id, k)).json)


def _json(text: str) -> Response:
    return Response(text, media_type="application/json")
