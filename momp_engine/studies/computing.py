"""A study, from its options to its answer. Its loops may run in any process, and end in any order."""

from collections.abc import Callable, Iterator

from momp_engine.controller import Controller
from momp_engine.document.checking import check_study_options
from momp_engine.errors import Fault, InvalidInput
from momp_engine.problem import Problem
from momp_engine.requests import Options, Scenario, StudyOptions
from momp_engine.results import Study
from momp_engine.studies.candidates import next_candidate
from momp_engine.studies.loops import Checkpoint, ClosedLoop, LoopObserver
from momp_engine.studies.report import report
from momp_engine.studies.trials import Candidate, Loop, Outcome, Trial

Observer = Callable[[Callable[[], Study], float], None]


def compute_study(problem: Problem, options: StudyOptions, observe: Observer | None = None) -> Study:
    """The mean costs of closed loops under several controllers, and which of them are efficient.

    `observe(snapshot, fraction)` is called after each step, and stops the work by raising.
    `snapshot()` gives the study so far.
    """
    check_study_options(problem.document, options, None)
    schedule = Schedule(problem, options, [])

    def notify(_: object, fraction: float) -> None:
        if observe is not None:
            observe(schedule.snapshot, (len(schedule.loops) - 1 + fraction) / schedule.size)

    for number, candidate in schedule.ready():
        schedule.loops[number] = Loop(candidate, run_loop(problem, options, number, candidate, notify))
    return schedule.result()


def run_loop(
    problem: Problem,
    study: StudyOptions,
    number: int,
    candidate: Candidate,
    observe: LoopObserver,
    checkpoint: Checkpoint | None = None,
    timeout: float | None = None,
) -> Outcome:
    """The study's loop of this number, from its start or from a checkpoint. `timeout` is for each step."""
    index, seed = divmod(number, study.distinct_seeds)
    controller = Controller(problem, Options.model_validate(candidate.session_options(study, index)))
    noise = study.disturbance and study.disturbance.model_copy(update={"seed": study.disturbance.seed + seed})
    scenario = Scenario(disturbance=noise, plant_parameters=study.plant_parameters)
    return ClosedLoop(controller, scenario, study.steps, checkpoint).run(observe, timeout)


class Schedule:
    """A study's loops so far, and those that follow from them."""

    def __init__(self, problem: Problem, study: StudyOptions, loops: list[Loop]) -> None:
        self._problem, self._study, self._seeds = problem, study, study.distinct_seeds
        self.loops = loops
        self.size = study.controllers * self._seeds  # The most loops that it will have.

    def ready(self) -> Iterator[tuple[int, Candidate]]:
        """Adds and yields each further loop, until the next depends on one that has not ended."""
        while (number := len(self.loops)) < self.size:
            if number % self._seeds:
                candidate: Candidate | None = self.loops[-1].candidate
            elif self._study.sessions:
                candidate = Candidate()
            else:
                candidate = next_candidate(self._problem, self._study, self._trials())
            if candidate is None:
                return
            self.loops.append(Loop(candidate, None))
            yield number, candidate

    def snapshot(self) -> Study:
        return report(self._problem.document, self._study, self._trials(), complete=False)

    def result(self) -> Study:
        """For when every loop has ended, and none is ready. A study with no point at all is an error."""
        study = report(self._problem.document, self._study, self._trials(), complete=True)
        if not study.points:
            raise InvalidInput([Fault("", f"every controller failed; the first {study.failures[0].error}")])
        return study

    def _trials(self) -> list[Trial]:
        trials = []
        for start in range(0, len(self.loops), self._seeds):
            outcomes = [loop.outcome for loop in self.loops[start : start + self._seeds] if loop.outcome]
            trials.append(Trial(self.loops[start].candidate, outcomes, len(outcomes) == self._seeds))
        return trials
