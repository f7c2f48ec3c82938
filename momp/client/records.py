"""The server's answers, where they add to the engine's results."""

from collections.abc import Iterable
from datetime import datetime
from operator import index as as_index
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, SupportsIndex, TypeVar

from pydantic import Field

from momp_engine import results
from momp_engine.requests import PointRule, Scenario
from momp_engine.results import COLUMN_GROUPS, Description, Guarantee, NativeCode, Result, Status, Step

if TYPE_CHECKING:
    from momp_engine.document import Document

_Group = TypeVar("_Group")
Included = Annotated[_Group | None, Field(exclude_if=lambda group: group is None)]
Columns = dict[str, list[float | None]]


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


class Fit(results.Fit):
    """A stored fit. `client.create_problem(fit.document)` stores the corrected problem."""

    id: str


class JobState(Result):
    """How far a run, front, check, study or fit has come."""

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
    """Steps as columns, with one entry for each step. Those after `guarantee` are None unless included."""

    k: list[int]
    states: dict[str, list[float]]
    inputs: dict[str, list[float]]
    stage_costs: dict[str, list[float]]
    objectives: dict[str, list[float]]
    bounds: dict[str, list[float | None]]
    raised: dict[str, list[float]]
    status: list[Status]
    guarantee: list[Guarantee]
    time: Included[list[float]] = None
    parameters: Included[dict[str, list[float]]] = None
    definitions: Included[Columns] = None
    equilibrium: Included[Columns] = None
    measurements: Included[Columns] = None
    rejected: Included[dict[str, list[bool]]] = None
    std: Included[Columns] = None
    biases: Included[Columns] = None
    plant: Included[Columns] = None
    plant_definitions: Included[Columns] = None

    @classmethod
    def of(
        cls, steps: Iterable[Step], document: "Document | None" = None, include: Iterable[str] = ()
    ) -> Self:
        """The columns of steps from any source, such as the engine in-process. `include` needs `document`."""
        if document is not None:
            from momp_engine import trajectory

            records = [step.model_dump(exclude={"plan"}) for step in steps]
            return cls(**trajectory.columns(document, records, include))
        if include:
            raise TypeError("'include' needs the problem's 'document'")
        fields = (field for field, about in cls.model_fields.items() if about.is_required())
        columns: dict[str, Any] = {field: {} if field in COLUMN_GROUPS else [] for field in fields}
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
            for field in cls.model_fields.keys() & page.keys():
                if isinstance(page[field], list):
                    whole[field] += page[field]
                else:
                    for name, values in page[field].items():
                        whole[field][name] += values
        return cls.model_validate(whole)
