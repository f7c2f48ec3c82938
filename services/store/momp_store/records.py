"""What the queries on steps and jobs take and return."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from momp_engine.results import Step
from momp_store.prepared import Row

Kind = str  # The name of a kind of job.

_verdict_first = re.compile(r'\{"verdict":"(\w+)"').match


def verdict_of(memory: str) -> str:
    """A memory's text begins with it, so that it is stored with every step and nothing has to be parsed."""
    return found[1] if (found := _verdict_first(memory)) else "nominal"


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
    study_id: str | None = None  # Of a loop.


class Assignment(NamedTuple):
    """A claimed job. `job` has what a worker needs of it, with its session's `options` and `memory`."""

    lease: Lease
    job: Row

    @property
    def queues_more(self) -> bool:
        """Whether other jobs may be queued when it is over, which no server has announced."""
        return self.job["kind"] in ("study", "loop")
