"""Routes for sessions."""

import asyncio
import json
from contextlib import suppress
from typing import Annotated, Any

from fastapi import Query

from momp_api.calls import Call, Caller, Id, OfProblem, Paging, body, resource
from momp_api.errors import errors, inside
from momp_api.jobs import picked_point
from momp_api.schemas import Labels, Page, Session, SessionRequest
from momp_api.solving import describe, set_up
from momp_engine.control.performance import performance
from momp_engine.document import Document, parse_document
from momp_engine.document.checking import check_options
from momp_engine.errors import Fault, InvalidInput, invalid
from momp_engine.limits import Limits
from momp_engine.reading import validate
from momp_engine.requests import Options
from momp_engine.results import Performance
from momp_engine.validation.values import Title
from momp_engine.validation.wording import refuse
from momp_store import sessions
from momp_store.errors import Unavailable
from momp_store.ids import new_id
from momp_store.prepared import Row
from momp_store.problems import NewProblem
from momp_worker.memories import read_memory

_WAIT_FOR_SOLVERS = 20.0

router = resource("sessions")


def _parse(data: Any, limits: Limits) -> SessionRequest:
    """The request with its `problem` parsed. The faults of both are listed together."""
    document = None
    faults: tuple[Fault, ...] = ()
    if isinstance(data, dict) and data.get("problem") is not None:
        try:
            with inside("problem"):
                document = parse_document(data["problem"], limits)
        except InvalidInput as error:
            faults = error.faults
    try:
        request = validate(SessionRequest, data)
    except InvalidInput as error:
        raise InvalidInput([*faults, *error.faults]) from None
    refuse(faults)
    return request.model_copy(update={"problem": document})


@router.post("", status_code=201, responses=errors(404, 409))
async def create_session(
    request: Annotated[SessionRequest, body(SessionRequest, _parse)], call: Caller
) -> Session:
    """Open a controller for one plant, and build its solvers."""
    service = call.service
    document = await _document(call, request)
    given = request.model_fields_set & Options.model_fields.keys()
    options = Options.model_construct(**{name: getattr(request, name) for name in given})
    await asyncio.to_thread(check_options, document, options, service.limits)
    pick = await picked_point(call, options.first, request.problem_id, "first")
    problem = None
    if request.problem_id is None:
        with inside("problem"):
            problem = await describe(call, document)
    options, memory = await service.model_thread.start(document, options, pick)
    problem_id = problem.id if problem else str(request.problem_id)
    stored = _stored(options, document)
    session = sessions.NewSession(
        new_id(), call.owner, problem_id, request.deadline_ms, stored, memory, request.name, request.live
    )
    with suppress(Unavailable):  # No solver process answers soon. Step 0 makes up for it.
        await _prepare(call, session, problem)
        service.prepare_fallback(session.id, document, options)
    return _shown(await service.database.write(sessions.add, session, problem))


@router.get("")
async def list_sessions(
    window: Paging,
    call: Caller,
    problem_id: OfProblem = None,
    name: Annotated[Title | None, Query(description="List only those with exactly this name.")] = None,
    live: Annotated[bool | None, Query(description="List only those that are live, or are not.")] = None,
) -> Page[Session]:
    """List your sessions, newest first."""
    rows, cursor = await call.service.database.read(
        sessions.listed, call.owner, window, problem_id, name, live
    )
    return Page(items=list(map(_shown, rows)), next=cursor)


@router.get("/{id}", responses=errors(404))
async def get_session(id: Id, call: Caller) -> Session:
    """Read a session's options, and the number of its next step."""
    return _shown(await call.service.database.read(sessions.get, call.owner, id))


@router.patch("/{id}", responses=errors(404, 409))
async def change_session(id: Id, labels: Annotated[Labels, body(Labels)], call: Caller) -> Session:
    """Rename a session, or say whether it is live. A field that is left out stays as it is."""
    new = labels.model_dump(exclude_unset=True)
    return _shown(await call.service.database.write(sessions.change, call.owner, id, new))


@router.post("/{id}/forks", status_code=201, responses=errors(404))
async def fork_session(id: Id, labels: Annotated[Labels, body(Labels)], call: Caller) -> Session:
    """Open a session that goes on from this one's present memory, to see what would happen.

    It has the same options, forecasts and accounts, and its steps are numbered on from this one's.
    """
    new = labels.model_dump() | {"id": new_id()}
    return _shown(await call.service.database.write(sessions.fork, call.owner, id, new))


@router.delete("/{id}", status_code=204, responses=errors(404))
async def delete_session(id: Id, call: Caller) -> None:
    """Delete a session with its steps, runs and fronts."""
    await call.service.database.write(sessions.remove, call.owner, id)


@router.get("/{id}/performance", responses=errors(404))
async def get_performance(id: Id, call: Caller) -> Performance:
    """Report the closed-loop costs so far, and whether they kept their guarantees."""
    service = call.service
    position = await call.position(id)
    document, options = await service.documents.get(position.problem_id), await service.options.get(id)
    return performance(document, options, read_memory(position.memory))


async def _document(call: Call, request: SessionRequest) -> Document:
    if (request.problem_id is None) == (request.problem is None):
        raise invalid("problem_id", "give either 'problem_id' or 'problem'")
    return request.problem or await call.document(str(request.problem_id))


async def _prepare(call: Call, session: sessions.NewSession, problem: NewProblem | None) -> None:
    """Build the solvers, and refuse what only a solver can find wrong."""
    arguments = {
        "options": session.options,
        "memory": session.memory,
        "document": problem and problem.document,
    }
    await set_up(call.service, "prepare", arguments, session.id, session.problem_id, _WAIT_FOR_SOLVERS)


def _stored(options: Options, document: Document) -> str:
    """Without an allowance that goes without saying: a server of release 0.1.0 would choke on it."""
    implied = options.allowance == 1 and not document.sensors
    return options.model_dump_json(exclude={"allowance"} if implied else None)


def _shown(row: Row) -> Session:
    fields = dict(row)
    return Session(**{"allowance": 1} | json.loads(fields.pop("options")), **fields)
