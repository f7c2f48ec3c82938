"""Does the work in this process."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from momp.cli.fitting import Fitting
from momp.cli.requests import Simulation
from momp.client.errors import JobFailed
from momp.client.jobs import Progress
from momp.client.records import Trajectory
from momp_engine.audit import audit
from momp_engine.controller import Controller
from momp_engine.document import Document
from momp_engine.errors import EngineError
from momp_engine.fits import compute_fit
from momp_engine.fronts import compute_front
from momp_engine.problem import load_problem
from momp_engine.requests import FitOptions, FrontOptions, PointRule, StudyOptions
from momp_engine.results import Audit, Description, Fit, Front, Performance, Step, Study
from momp_engine.studies import compute_study


class Local:
    def __init__(self, document: Document) -> None:
        self.document = document
        self._problem = load_problem(document)

    def describe(self) -> Description:
        return self._problem.describe()

    def check(self, progress: Progress) -> Audit:
        with _as_a_job():
            return audit(self._problem, progress)

    def front(self, options: FrontOptions, progress: Progress) -> Front:
        with _as_a_job():
            return compute_front(self._problem, options, observe=lambda _, fraction: progress(fraction))

    def study(self, options: StudyOptions, progress: Progress) -> Study:
        with _as_a_job():
            return compute_study(self._problem, options, observe=lambda _, fraction: progress(fraction))

    def fit(self, fitting: Fitting, progress: Progress) -> Fit:
        options = FitOptions.model_construct(parameters=fitting.parameters, data=fitting.data or {})
        with _as_a_job():
            return compute_fit(self._problem, options, progress, self.document)

    def simulate(self, simulation: Simulation, front: Front | None, progress: Progress) -> Iterator[Step]:
        options, _, point = simulation.tuned
        if front:
            options = options.model_copy(update={"first": PointRule(front_id="", index=point)})
        self._controller = controller = Controller(self._problem, options)
        self._memory = controller.start()
        if front:
            self._memory = controller.pick(self._memory, front, point)
        controller.prepare(self._memory)
        for k in range(simulation.steps):
            with _as_a_job(f"at step {k}: "):
                measurement = controller.simulate(self._memory, simulation.scenario)
                step, self._memory = controller.step(self._memory, measurement)
            progress((k + 1) / simulation.steps)
            yield step

    def trajectory(self, steps: Iterable[Step], include: Sequence[str]) -> Trajectory:
        return Trajectory.of(steps, self.document, include)

    def performance(self) -> Performance:
        return self._controller.performance(self._memory)


@contextmanager
def _as_a_job(where: str = "") -> Iterator[None]:
    """Fails as the same work does on a server."""
    try:
        yield
    except EngineError as error:
        raise JobFailed(f"{where}{error}") from None
