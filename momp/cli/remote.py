"""Has a server do the work. What it stores stays there, for the dashboard to show."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from momp import client
from momp.cli import terminal
from momp.cli.fitting import Fitting
from momp.cli.requests import Simulation, Tuned
from momp.client.jobs import Progress
from momp_engine.document import Document
from momp_engine.errors import Fault, InvalidInput
from momp_engine.requests import FrontOptions, StudyOptions
from momp_engine.results import Audit, Description, Fit, Front, Performance, Step, Study


def client_of(url: str, reuse: bool = False) -> client.Client:
    try:
        return client.Client(url, reuse=reuse)
    except ValueError as error:
        raise InvalidInput([Fault("--url", str(error))]) from None


class Remote:
    def __init__(self, source: Document | str, url: str, reuse: bool) -> None:
        """`source` is the problem, or the name or id of a session that has it."""
        self._source, self.client = source, client_of(url, reuse)

    def close(self) -> None:
        self.client.close()

    @cached_property
    def document(self) -> Document:
        if isinstance(self._source, Document):
            return self._source
        try:
            self._session = self.client.find_session(self._source)
        except (client.NotFound, client.Conflict) as error:
            raise InvalidInput([Fault("--session", str(error))]) from None
        return Document.model_validate(self._session.problem.document)

    @cached_property
    def _problem(self) -> client.Problem:
        return self.client.create_problem(self.document.to_json())

    def describe(self) -> Description:
        return Description.model_validate(self._problem.model_dump())

    def check(self, progress: Progress) -> Audit:
        return self.client.check(self._problem, progress)

    def front(self, options: FrontOptions, progress: Progress) -> Front:
        return self.client.front(self._problem, progress, **options.model_dump())

    def study(self, options: StudyOptions, progress: Progress) -> Study:
        job = self.client.start_study(self._problem, **options.model_dump(exclude_unset=True))
        terminal.remark(
            "dashboard", f"{self.client.url}/#/problems/{self._problem.id}/studies?study={job.id}"
        )
        return job.finish(progress)

    def fit(self, fitting: Fitting, progress: Progress) -> Fit:
        if fitting.data is None:
            return self._session.fit(fitting.parameters, progress)
        return self.client.fit(self._problem, fitting.parameters, fitting.data, progress)

    def open(self, tuned: Tuned, front: Front | None, **more: Any) -> client.Session:
        options = tuned.options.model_dump(exclude_unset=True) | more
        if isinstance(front, client.Front):
            options["first"] = front.choose(tuned.point)
        session = self.client.create_session(self._problem, **options)
        terminal.remark("dashboard", f"{self.client.url}/#/sessions/{session.id}")
        return session

    def simulate(self, simulation: Simulation, front: Front | None, progress: Progress) -> Iterator[Step]:
        self._session = self.open(simulation.tuned, front)
        self._session.run(simulation.steps, progress, **simulation.scenario.model_dump())
        return self._session.steps()

    def trajectory(self, steps: Iterable[Step], include: Sequence[str]) -> client.Trajectory:
        usual = client.Trajectory.of(steps)
        return self._session.trajectory(include=include) if include else usual

    def performance(self) -> Performance:
        return self._session.performance()
