"""What the queries on steps and jobs take and return."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from momp_engine.results import Step
from momp_store.prepared import Row

Kind = Literal["run", "front", "check"]


class StoredStep(NamedTuple):
    """A step as JSON text. The plan is kept apart, so that retention can drop it."""

    k: int
    record: str
    plan: str | None
    request: str | None = None

    @classmethod
    def of(cls, step: Step) -> "StoredStep":
        plan = step.plan.model_dump_json() if step.plan else None
        return cls(step.k, step.model_dump_json(exclude={"plan"}), plan)

    @property
    def json(self) -> str:
        return f'{self.record[:-1]},"plan":{self.plan or "null"}}}'


@dataclass(frozen=True)
class NewJob:
    id: str
    owner: str
    kind: Kind
    problem_id: str | None  # A run takes it from its session.
    request: str
    session_id: str | None = None
    k: int | None = None


class Lease(NamedTuple):
    job_id: str
    session_id: str | None
    token: str


class Assignment(NamedTuple):
    """A claimed job. `job` has what a worker needs of it, with its session's `options` and `memory`."""

    lease: Lease
    job: Row
