"""Has a server do the work. What it stores stays there, for the dashboard to show."""

from collections.abc import Iterator
from functools import cached_property

from momp import client
from momp.cli import terminal
from momp.cli.requests import Simulation
from momp.client.jobs import Progress
from momp_engine.document import Document
from momp_engine.errors import Fault, InvalidInput
from momp_engine.requests import FrontOptions, StudyOptions
from momp_engine.results import Audit, Description, Front, Performance, Step, Study


class Remote:
    def __init__(self, document: Document, url: str) -> None:
        self._document = document
        try:
            self._client = client.Client(url)
        except ValueError as error:
            raise InvalidInput([Fault("--url", str(error))]) from None

    def close(self) -> None:
        self._client.close()

    @cached_property
    def _problem(self) -> client.Problem:
        return self._client.create_problem(self._document.to_json())

    def describe(self) -> Description:
        return Description.model_validate(self._problem.model_dump())

    def check(self, progress: Progress) -> Audit:
        return self._client.check(self._problem, progress)

    def front(self, options: FrontOptions, progress: Progress) -> Front:
        return self._client.front(self._problem, progress, **options.model_dump())

    def study(self, options: StudyOptions, progress: Progress) -> Study:
        job = self._client.start_study(self._problem, **options.model_dump(exclude_unset=True))
        terminal.remark(
            "dashboard", f"{self._client.url}/#/problems/{self._problem.id}/studies?study={job.id}"
        )
        return job.finish(progress)

    def simulate(self, simulation: Simulation, front: Front | None, progress: Progress) -> Iterator[Step]:
        options = simulation.options.model_dump(exclude_unset=True)
        if isinstance(front, client.Front):
            options["first"] = front.choose(simulation.point)
        self._session = self._client.create_session(self._problem, **options)
        terminal.remark("dashboard", f"{self._client.url}/#/sessions/{self._session.id}")
        self._session.run(simulation.steps, progress, **simulation.scenario.model_dump())
        return self._session.steps()

    def performance(self) -> Performance:
        return self._session.performance()
