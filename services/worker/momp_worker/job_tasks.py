"""Runs, fronts and audits, as a solver process carries them out."""

import json
import time
from collections.abc import Callable
from contextlib import suppress

from sqlalchemy import RowMapping

from momp_engine.audit import audit
from momp_engine.errors import EngineError
from momp_engine.fronts import compute_front
from momp_engine.memory import Memory
from momp_engine.requests import FrontOptions, Scenario
from momp_engine.results import Front, Step
from momp_store import leases, sessions, steps
from momp_store.database import P, Query, T, persist
from momp_store.errors import NotFound
from momp_store.leases import Lease, LeaseLost
from momp_store.steps import StoredStep
from momp_worker.memories import read_memory, write_memory
from momp_worker.messages import Task
from momp_worker.workbench import Workbench

_STORE_STEPS_EVERY = 0.08  # Leaves room for the commit within the 100 ms that the contract promises.
_REPORT_EVERY = 0.1


class _Job:
    """A job that this process holds. Its queries wait out an outage of the database."""

    def __init__(self, bench: Workbench, lease: Lease) -> None:
        self.bench = bench
        self._lease = lease
        self._next_report = 0.0
        self.row: RowMapping = self.patiently(lambda: bench.database.read(leases.held_job, lease))
        self.request = json.loads(self.row["request"])

    def patiently(self, work: Callable[[], T]) -> T:
        return persist(work, self.bench.settings.stall_seconds)

    def read(self, query: Query[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return self.patiently(lambda: self.bench.database.read(query, *args, **kwargs))

    def store(self, query: Callable[..., None], *args: object) -> None:
        self.patiently(lambda: self.bench.database.write(query, self._lease, *args))
        self.bench.allow(self.bench.settings.stall_seconds)

    def report(self, progress: float, result: Callable[[], str | None] = lambda: None) -> None:
        """Store the progress now and then, spending at most a tenth of the time on it."""
        started = time.monotonic()
        if started >= self._next_report:
            self.store(leases.report, min(max(progress, 0), 1), result())
            took = time.monotonic() - started
            self._next_report = time.monotonic() + min(max(_REPORT_EVERY, 9 * took), 5)


def job(bench: Workbench, task: Task, lease: Lease) -> str:
    """Carry out a claimed job, store its end, and tell how it ended."""
    bench.allow(bench.settings.stall_seconds)
    with suppress(LeaseLost, NotFound):
        held = _Job(bench, lease)
        try:
            result = _KINDS[held.row["kind"]](held)
        except EngineError as error:
            held.store(leases.fail, str(error))
            return "failed"
        held.store(leases.finish, result)
        return "done"
    return "withdrawn"


def _run(job: _Job) -> None:
    position = job.read(sessions.position, job.row["owner"], job.row["session_id"])
    controller = job.patiently(lambda: job.bench.controller(position.problem_id, position.id))
    scenario = Scenario.model_validate(job.request["scenario"])
    memory = read_memory(position.memory)  # After a lost worker, that of the last stored step.
    end = job.row["k"] + job.request["steps"]
    unstored: list[StoredStep] = []
    stored_at = stepped_at = time.monotonic()
    try:
        while memory.k < end:
            # No plant waits for a run, and under the session's deadline its result would depend on the load.
            step, memory = controller.step(
                memory, controller.simulate(memory, scenario), job.bench.settings.setup_seconds
            )
            unstored.append(StoredStep.of(step))
            now = time.monotonic()
            if now + (now - stepped_at) >= stored_at + _STORE_STEPS_EVERY:
                _store_steps(job, unstored, memory)
                stored_at = now
            stepped_at = time.monotonic()
    except EngineError as error:
        _store_steps(job, unstored, memory)
        raise EngineError(f"at step {memory.k}: {error}") from error
    _store_steps(job, unstored, memory)


def _store_steps(job: _Job, unstored: list[StoredStep], memory: Memory) -> None:
    if unstored:
        progress = (memory.k - job.row["k"]) / job.request["steps"]
        job.store(leases.report_steps, progress, unstored, write_memory(memory))
        unstored.clear()


def _front(job: _Job) -> str:
    problem_id, session_id = job.row["problem_id"], job.row["session_id"]
    options, bounds = FrontOptions.model_validate(job.request), None
    if session_id is not None:
        step = Step.model_validate_json(job.read(steps.get, session_id, job.row["k"]).json)
        controller = job.patiently(lambda: job.bench.controller(problem_id, session_id))
        options, bounds = controller.front_options(step, options.points), step.bounds

    def observe(snapshot: Callable[[], Front], fraction: float) -> None:
        job.report(fraction, lambda: snapshot().model_dump_json())

    problem = job.patiently(lambda: job.bench.problem(problem_id))
    return compute_front(problem, options, bounds, observe).model_dump_json()


def _check(job: _Job) -> str:
    problem = job.patiently(lambda: job.bench.problem(job.row["problem_id"]))
    return audit(problem, job.report).model_dump_json()


_KINDS: dict[str, Callable[[_Job], str | None]] = {"run": _run, "front": _front, "check": _check}
