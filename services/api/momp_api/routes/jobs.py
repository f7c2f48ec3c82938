"""The routes of each kind of job."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Response

from momp_api import jobs
from momp_api.calls import Caller, Id, OfProblem, OfSession, Paging, body, resource
from momp_api.downloads import ALSO_CSV, Form, download
from momp_api.errors import errors
from momp_api.schemas import Page
from momp_store.jobs import listed, remove
from momp_worker.job_kind import JobKind, result_of


def router_of(kind: JobKind[Any]) -> APIRouter:
    router, name, words = resource(kind.plural), kind.name, kind.words
    one: dict[str, Any] = {"response_model": kind.record, "responses": errors(404)}

    if admit := kind.admit:
        queued: dict[str, Any] = one | {"status_code": 202, "responses": errors(404, 429)}

        @router.post("", name=f"start_{name}", description=words.start, **queued)
        async def start(request: Annotated[Any, body(kind.request)], call: Caller) -> Response:
            return await jobs.answer(kind, await jobs.submit(call, kind, await admit(call, request)), 202)

    filters = Depends(_of_both if kind.of_sessions else _of_problem)
    page = Page.__class_getitem__(kind.summary)

    @router.get("", name=f"list_{kind.plural}", description=words.list, response_model=page)
    async def list_all(
        window: Paging,
        call: Caller,
        ids: Annotated[Any, filters],
    ) -> Any:
        rows, cursor = await call.service.database.read(listed, call.owner, name, window, **ids)
        return {"items": list(map(kind.listed, rows)), "next": cursor}

    readable: dict[str, Any] = one | {"responses": errors(404) | (ALSO_CSV if kind.csv else {})}

    @router.get("/{id}", name=f"get_{name}", description=words.get, **readable)
    async def get(
        id: Id, call: Caller, form: Annotated[str, Depends(_form if kind.csv else _json)], wait: jobs.Wait = 0
    ) -> Response:
        row = await jobs.read(call, name, id, wait)
        if form == "json" or (csv := kind.csv) is None:
            return await jobs.answer(kind, row)
        document = await call.service.documents.get(row["problem_id"])
        text = await asyncio.to_thread(lambda: csv(document, result_of(row).get("points", [])))
        return download(f"{name}-{row['id']}", [text])

    @router.post("/{id}/cancel", name=f"cancel_{name}", description=words.cancel, **one)
    async def cancel(id: Id, call: Caller) -> Response:
        return await jobs.answer(kind, await jobs.cancel(call, name, id))

    if words.delete:
        gone: dict[str, Any] = {"status_code": 204, "responses": errors(404)}

        @router.delete("/{id}", name=f"delete_{name}", description=words.delete, **gone)
        async def delete(id: Id, call: Caller) -> None:
            await call.service.database.write(remove, call.owner, name, id)

    return router


async def _of_problem(problem_id: OfProblem = None) -> dict[str, str | None]:
    return {"problem_id": problem_id}


async def _of_both(problem_id: OfProblem = None, session_id: OfSession = None) -> dict[str, str | None]:
    return {"problem_id": problem_id, "session_id": session_id}


async def _form(form: Form = "json") -> str:
    return form


async def _json() -> str:
    return "json"
