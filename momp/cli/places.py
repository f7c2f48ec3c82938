"""Where the work is done. Both places give the same results and the same errors."""

from collections.abc import Iterator
from typing import Protocol

from momp.cli.requests import Simulation
from momp.client.jobs import Progress
from momp_engine.requests import FrontOptions, StudyOptions
from momp_engine.results import Audit, Description, Front, Performance, Step, Study


class Place(Protocol):
    def describe(self) -> Description: ...

    def check(self, progress: Progress) -> Audit: ...

    def front(self, options: FrontOptions, progress: Progress) -> Front: ...

    def study(self, options: StudyOptions, progress: Progress) -> Study: ...

    def simulate(self, simulation: Simulation, front: Front | None, progress: Progress) -> Iterator[Step]:
        """The steps of the closed loop. `front` is the one that `simulation` starts from, if any."""

    def performance(self) -> Performance:
        """That of the last simulation."""
