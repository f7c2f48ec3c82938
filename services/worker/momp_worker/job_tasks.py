"""Runs, fronts, audits, studies and fits, as a solver process carries them out."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from momp_engine.audit import audit
from momp_engine.control.memory import Memory
from momp_engine.controller import Controller
from momp_engine.errors import EngineError
from momp_engine.fits import compute_fit, data_of_steps
from momp_engine.fronts import compute_front
from momp_engine.problem import Problem
from momp_engine.requests import FitOptions, FrontOptions, Options, Scenario, StudyOptions
from momp_engine.results import Front, Step
from momp_engine.studies import Candidate, Checkpoint, Loop, Outcome, Schedule, run_loop
from momp_store import leases, problems, steps, studies
from momp_store.database import P, Query, T
from momp_store.errors import NotFound
from momp_store.leases import LeaseLost
from momp_store.outages import persist
from momp_store.prepared import Row
from momp_store.records import Assignment, StoredStep
from momp_worker.memories import read_memory, write_memory
from momp_worker.messages import Task
from momp_worker.workbench import Workbench

_STORE_STEPS_EVERY = 0.08  # Leaves room for the commit within the 100 ms that the contract promises.
_REPORT_EVERY = 0.1
_LOOPS_AT_ONCE = 64  # Of one study. Every queued job makes each claim slower.
_LOOP_TURN = 1.0  # Seconds after which a loop makes room for a job that waits.
_STEPS_AT_ONCE = 1000  # That a fit reads of its session.


class _Job:
    """A job that this process holds. Its queries wait out an outage of the database."""

    def __init__(self, bench: Workbench, assignment: Assignment) -> None:
        self.bench = bench
        self.lease, self.row = assignment
        self._next_report = 0.0
        self.request = json.loads(self.row["request"])

    def patiently(self, work: Callable[[], T]) -> T:
        return persist(work, self.bench.settings.stall_seconds)

    def read(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return self.patiently(lambda: self.bench.database.read(query, *args, **kwargs))

    def problem(self) -> Problem:
        return self.patiently(lambda: self.bench.problem(self.row["problem_id"]))

    def controller(self) -> Controller:
        return Controller(self.problem(), Options.model_validate_json(self.row["options"]))

    def store(self, query: Callable[..., object], *args: object) -> None:
        self.patiently(lambda: self.bench.database.write(query, self.lease, *args))

    def store_progress(self, query: Callable[..., object], *args: object) -> None:
        self.store(query, *args)
        self.bench.allow(self.bench.settings.stall_seconds)

    def report(self, progress: float, result: Callable[[], str | None] = lambda: None) -> None:
        """Store the progress now and then, spending at most a tenth of the time on it."""
        if self.report_is_due:
            started = time.monotonic()
            self.store_progress(leases.report, min(max(progress, 0), 1), result())
            took = time.monotonic() - started
            self._next_report = time.monotonic() + min(max(_REPORT_EVERY, 9 * took), 5)

    @property
    def report_is_due(self) -> bool:
        return time.monotonic() >= self._next_report


def job(bench: Workbench, task: Task, assignment: Assignment) -> str:
    """Carry out a claimed job, store its end, and tell how it ended."""
    bench.allow(bench.settings.stall_seconds)
    with suppress(LeaseLost, NotFound):
        held = _Job(bench, assignment)
        try:
            _KINDS[held.row["kind"]](held)
        except EngineError as error:
            held.store(leases.fail, str(error))
            return "failed"
        return "done"
    return "withdrawn"


def _run(job: _Job) -> None:
    controller = job.controller()
    scenario = Scenario.model_validate(job.request["scenario"])
    memory = read_memory(job.row["memory"])  # After a lost worker, that of the last stored step.
    end = job.row["k"] + job.request["steps"]
    unstored: list[Step] = []
    stored_at = stepped_at = time.monotonic()
    try:
        while memory.k < end:
            # No plant waits for a run, and under the session's deadline its result would depend on the load.
            measurement = controller.simulate(memory, scenario, job.row["k"])
            step, memory = controller.step(memory, measurement, job.bench.settings.setup_seconds)
            unstored.append(step)
            now = time.monotonic()
            if now + (now - stepped_at) >= stored_at + _STORE_STEPS_EVERY and memory.k < end:
                _store_steps(job, unstored, memory)
                stored_at = now
            stepped_at = time.monotonic()
    except EngineError as error:
        _store_steps(job, unstored, memory)
        raise EngineError(f"at step {memory.k}: {error}") from error
    if unstored:
        job.store(leases.finish_run, list(map(StoredStep.of, unstored)), write_memory(memory))
    else:  # An earlier attempt stored every step.
        job.store(leases.finish, None)


def _store_steps(job: _Job, unstored: list[Step], memory: Memory) -> None:
    if unstored:
        progress = (memory.k - job.row["k"]) / job.request["steps"]
        job.store_progress(
            leases.report_steps, progress, list(map(StoredStep.of, unstored)), write_memory(memory)
        )
        unstored.clear()


def _front(job: _Job) -> None:
    session_id = job.lease.session_id
    options, bounds = FrontOptions.model_validate(job.request), None
    if session_id is not None:
        step = Step.model_validate_json(job.read(steps.get, session_id, job.row["k"]).json)
        options, bounds = job.controller().front_options(step, options.points), step.bounds

    def observe(snapshot: Callable[[], Front], fraction: float) -> None:
        job.report(fraction, lambda: snapshot().model_dump_json())

    job.store(leases.finish, compute_front(job.problem(), options, bounds, observe).model_dump_json())


def _check(job: _Job) -> None:
    job.store(leases.finish, audit(job.problem(), job.report).model_dump_json())


def _fit(job: _Job) -> None:
    document, request = job.read(problems.document, job.row["problem_id"]), job.request
    if job.lease.session_id is not None:
        request["data"] = data_of_steps(document, _steps(job, job.lease.session_id), request["parameters"])
    fit = compute_fit(job.problem(), FitOptions.model_validate(request), job.report, document)
    job.store(leases.finish, fit.model_dump_json())


def _steps(job: _Job, session_id: str) -> Iterator[Step]:
    for start in range(0, job.row["k"], _STEPS_AT_ONCE):
        job.report(0)
        for record in job.read(steps.records, session_id, start, min(start + _STEPS_AT_ONCE, job.row["k"])):
            yield Step.model_validate_json(StoredStep(start, record, None).json)


def _study(job: _Job) -> None:
    """One turn: add the loops that follow from those that have ended, or else finish."""
    loops = list(map(_stored_loop, job.read(studies.loops, job.lease.job_id)))
    ended = sum(loop.outcome is not None for loop in loops)
    schedule = Schedule(job.problem(), StudyOptions.model_validate(job.request), loops)
    ready = islice(schedule.ready(), max(_LOOPS_AT_ONCE - (len(loops) - ended), 0))
    new = {number: candidate.model_dump_json() for number, candidate in ready}
    if ended < len(schedule.loops):
        job.store(studies.advance, schedule.size, ended, new, schedule.snapshot().model_dump_json())
    else:
        job.store(studies.finish, schedule.result().model_dump_json())


def _stored_loop(row: Row) -> Loop:
    candidate = Candidate.model_validate_json(row["request"])
    if row["error"] is not None:
        return Loop(candidate, Outcome(error=row["error"]))
    return Loop(candidate, row["result"] and Outcome.model_validate_json(row["result"]))


def _loop(job: _Job) -> None:
    problem, (request, stored) = job.problem(), job.read(studies.briefing, job.lease)
    turn_ends = time.monotonic() + _LOOP_TURN

    def observe(checkpoint: Callable[[], Checkpoint], fraction: float) -> None:
        if job.report_is_due:
            job.report(fraction, lambda: checkpoint().model_dump_json())
            if time.monotonic() > turn_ends and job.read(studies.others_wait, job.lease):
                job.store(leases.hand_back)
                raise LeaseLost

    outcome = run_loop(
        problem,
        StudyOptions.model_validate_json(request),
        job.row["k"],
        Candidate.model_validate(job.request),
        observe,
        checkpoint=Checkpoint.model_validate_json(stored) if stored else None,
        timeout=job.bench.settings.setup_seconds,
    )
    job.store(leases.finish, outcome.model_dump_json())


_KINDS: dict[str, Callable[[_Job], None]] = {
    "run": _run,
    "front": _front,
    "check": _check,
    "study": _study,
    "loop": _loop,
    "fit": _fit,
}
