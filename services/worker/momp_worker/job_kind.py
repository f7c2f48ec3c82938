"""What a kind of job is made of: its request, its task and its result."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from pydantic import BaseModel, Field, create_model
from pydantic_core import from_json

from momp_engine.document import Document
from momp_engine.limits import Limits
from momp_engine.records import Job
from momp_store.prepared import Row
from momp_store.sessions import Position
from momp_worker.held_job import HeldJob

AN_ID = "18f6c1d2a9b3e4f07c5d1e2f3a4b5c6d"  # For examples.

Request = TypeVar("Request", bound=BaseModel)


class Desk(Protocol):
    """What the one who asks for a job may look up. Anything of another owner's is `NotFound`."""

    @property
    def limits(self) -> Limits: ...

    async def document(self, problem_id: str) -> Document: ...

    async def position(self, session_id: str) -> Position: ...


class Order(NamedTuple):
    """A job as it is stored."""

    problem_id: str | None
    request: str
    session_id: str | None = None
    k: int | None = None


@dataclass(frozen=True)
class Words:
    """For the contract: the kind's tag, and then each of its routes. With no `delete` there is none."""

    tag: str
    start: str
    list: str
    get: str
    cancel: str
    delete: str | None = None


@dataclass(frozen=True)
class JobKind(Generic[Request]):
    name: str
    plural: str
    words: Words
    request: type[Request]
    admit: Callable[[Desk, Request], Awaitable[Order]] | None  # None: it is started at a route of its own.
    task: Callable[[HeldJob], None]
    record: type[Job]
    summary: type[Job] = Job  # The record as lists show it.
    asked: Callable[[Row], Mapping[str, Any]] = lambda row: {}  # The fields that come from the request.
    csv: Callable[[Document, Sequence[Any]], str] | None = None  # Of the result's `points`.
    verbatim: bool = False  # The result is long and often read, so it goes out as the text that was stored.
    of_sessions: bool = False  # One may belong to a session.
    parts: Mapping[str, Callable[[HeldJob], None]] = field(default_factory=dict)  # Jobs that its task adds.

    def listed(self, row: Row) -> Job:
        return self.summary(**row, **(self.asked(row) if self.summary is self.record else {}))

    def shown(self, row: Row) -> str:
        """The record as JSON."""
        if self.verbatim and row["result"] is not None:
            return f"{self.summary(**row).model_dump_json()[:-1]},{row['result'][1:]}"
        return self.record(**{**row, **self.asked(row), **result_of(row)}).model_dump_json()


def result_of(row: Row) -> dict[str, Any]:
    """What a job has so far."""
    result: dict[str, Any] = from_json(row.get("result") or "{}")
    return result


def filling(
    about: str, head: type[Job], result: type[BaseModel], empty: Mapping[str, object], name: str = ""
) -> type[Job]:
    """A job's record: `head`, and the result's fields, which are `empty` or else null until known."""
    fields: dict[str, Any] = {}
    for key in (key for key in result.model_fields if key not in head.model_fields):
        own: Any = result.model_fields[key]
        kind = own.annotation if key in empty else own.annotation | None
        fields[key] = kind, Field(empty.get(key), description=own.description)
    return create_model(name or result.__name__, __base__=head, __doc__=about, **fields)
