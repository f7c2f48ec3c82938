"""The server's answers, where they add to the engine's results."""

from collections.abc import Iterable
from datetime import datetime
from operator import index as as_index
from typing import Any, Literal, Self, SupportsIndex

from momp_engine import results
from momp_engine.requests import PointRule, Scenario
from momp_engine.results import COLUMN_GROUPS, Description, Guarantee, NativeCode, Result, Status, Step


class ProblemSummary(Result):
    """A problem, as lists show it."""

    id: str
    name: str | None
    description: str | None
    created_at: datetime


class Problem(Description):
    """A stored problem, with its equilibrium and terminal condition."""

    id: str
    document: dict[str, Any]
    native_code: NativeCode
    created_at: datetime


class Front(results.Front):
    """A stored front."""

    id: str

    def choose(self, index: SupportsIndex) -> PointRule:
        """The rule that starts a session from `points[index]`. Pass it as `first`."""
        return PointRule(front_id=self.id, index=range(len(self.points))[as_index(index)])


class Study(results.Study):
    """A stored study. `client.create_session(problem, **point.options)` opens a point's controller."""

    id: str
    scenario: Scenario


class JobState(Result):
    """How far a run, front, check or study has come."""

    id: str
    problem_id: str
    session_id: str | None
    status: Literal["queued", "running", "done", "failed", "cancelled"]
    progress: float
    error: str | None
    attempts: int
    created_at: datetime
    finished_at: datetime | None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


class Trajectory(Result):
    """Steps as columns, with one entry for each step."""

    k: list[int]
    states: dict[str, list[float]]
    inputs: dict[str, list[float]]
    stage_costs: dict[str, list[float]]
    objectives: dict[str, list[float]]
    bounds: dict[str, list[float | None]]
    raised: dict[str, list[float]]
    status: list[Status]
    guarantee: list[Guarantee]

    @classmethod
    def of(cls, steps: Iterable[Step]) -> Self:
        """The columns of steps from any source, such as the engine in-process."""
        columns: dict[str, Any] = {field: {} if field in COLUMN_GROUPS else [] for field in cls.model_fields}
        for step in steps:
            for field in columns.keys() - COLUMN_GROUPS.keys():
                columns[field].append(getattr(step, field))
            for group, field in COLUMN_GROUPS.items():
                for name, value in getattr(step, field).items():
                    columns[group].setdefault(name, []).append(value)
        return cls(**columns)

    @classmethod
    def joined(cls, pages: Iterable[dict[str, Any]]) -> Self:
        whole, *later = pages
        for page in later:
            for field in cls.model_fields.keys() - COLUMN_GROUPS.keys():
                whole[field] += page[field]
            for group in COLUMN_GROUPS:
                for name, values in page[group].items():
                    whole[group][name] += values
        return cls.model_validate(whole)
