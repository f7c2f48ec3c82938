"""The shared records and results, with what the client can do with them."""

from collections.abc import Iterable
from operator import index as as_index
from typing import TYPE_CHECKING, Any, Self, SupportsIndex

from momp_engine import records, results
from momp_engine.records import Job as JobState, Problem, ProblemSummary
from momp_engine.requests import PointRule, Scenario
from momp_engine.results import COLUMN_GROUPS, Step

if TYPE_CHECKING:
    from momp_engine.document import Document

__all__ = ["Fit", "Front", "JobState", "Problem", "ProblemSummary", "Study", "Trajectory"]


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


class Trajectory(records.Trajectory):
    """Steps as columns, with one entry for each step. Those after `guarantee` are None unless included."""

    @classmethod
    def of(
        cls, steps: Iterable[Step], document: "Document | None" = None, include: Iterable[str] = ()
    ) -> Self:
        """The columns of steps from any source, such as the engine in-process. `include` needs `document`."""
        if document is not None:
            from momp_engine import trajectory

            stored = [step.model_dump(exclude={"plan"}) for step in steps]
            return cls(**trajectory.columns(document, stored, include))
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
