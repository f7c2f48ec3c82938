"""Where the work is done. Both places give the same results and the same errors."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from momp.cli.fitting import Fitting
from momp.cli.requests import Simulation
from momp.client.jobs import Progress
from momp.client.records import Trajectory
from momp_engine.document import Document
from momp_engine.requests import FrontOptions, StudyOptions
from momp_engine.results import Audit, Description, Fit, Front, Performance, Step, Study


class Place(Protocol):
    @property
    def document(self) -> Document: ...

    def describe(self) -> Description: ...

    def check(self, progress: Progress) -> Audit: ...

    def front(self, options: FrontOptions, progress: Progress) -> Front: ...

    def study(self, options: StudyOptions, progress: Progress) -> Study: ...

    def fit(self, fitting: Fitting, progress: Progress) -> Fit: ...

    def simulate(self, simulation: Simulation, front: Front | None, progress: Progress) -> Iterator[Step]:
        """The steps of the closed loop. `front` is the one that `simulation` starts from, if any."""

    def trajectory(self, steps: Iterable[Step], include: Sequence[str]) -> Trajectory:
        """The columns of the last simulation, whose `steps` it takes to their end."""

    def performance(self) -> Performance:
        """That of the last simulation."""
