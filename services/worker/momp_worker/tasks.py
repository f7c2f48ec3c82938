"""The tasks. Both runners have solver processes call exactly these."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from momp_engine.controller import Controller
from momp_engine.document import Document
from momp_engine.errors import EngineError
from momp_engine.problem import load_problem
from momp_engine.requests import Measurement, Options
from momp_store import leases
from momp_store.errors import NotFound, Unavailable
from momp_store.formats import too_new
from momp_store.leases import LeaseLost
from momp_store.records import Assignment, StoredStep
from momp_worker import kinds
from momp_worker.held_job import HeldJob
from momp_worker.messages import StepResult, Task, TaskName
from momp_worker.workbench import Workbench


def describe(bench: Workbench, task: Task, document: str) -> tuple[str, str]:
    """A new problem's equilibrium and terminal condition, and the state of its native code."""
    bench.allow(bench.settings.setup_seconds)
    problem = load_problem(Document.model_validate(json.loads(document)))
    return problem.describe().model_dump_json(), problem.native_code


def native_code(bench: Workbench, task: Task) -> str:
    bench.allow(bench.settings.setup_seconds)
    return bench.problem(task.problem_id).native_code


def prepare(bench: Workbench, task: Task, options: str, memory: str, document: str | None) -> None:
    """Check a new session and build its solvers. `document` is that of a problem that is not stored yet."""
    bench.allow(bench.settings.setup_seconds)
    if document is None:
        problem = bench.problem(task.problem_id)
    else:
        problem = load_problem(Document.model_validate(json.loads(document)))
    Controller(problem, Options.model_validate_json(options)).prepare(bench.read_memory(memory))


def step(bench: Workbench, task: Task, memory: str, measurement: str) -> StepResult:
    """The step, its status and the new memory. The API stores them, unless they come too late."""
    began, before = time.monotonic(), bench.read_memory(memory)
    controller = bench.stepper(task.problem_id, task.subject, before, task.expires)
    if task.seconds_left <= 0:
        raise Unavailable("the deadline passed while the solvers were being built")
    taken, after = controller.step(before, Measurement.model_validate_json(measurement), task.seconds_left)
    result = StoredStep.of(taken)[:], taken.status, bench.write_memory(after)  # A plain tuple: see `channel`.
    bench.stepped(task.subject, controller, began)
    return result


def job(bench: Workbench, task: Task, assignment: Assignment) -> str:
    """Carry out a claimed job, store its end, and tell how it ended."""
    bench.allow(bench.settings.stall_seconds)
    if (kind := assignment.job["kind"]) not in kinds.TASKS:
        raise too_new(f"a job of kind {kind}")
    with suppress(LeaseLost, NotFound):
        held = HeldJob(bench, assignment)
        try:
            kinds.TASKS[kind](held)
        except EngineError as error:
            held.store(leases.fail, str(error))
            return "failed"
        return "done"
    return "withdrawn"


TASKS: dict[TaskName, Callable[..., Any]] = {
    "describe": describe,
    "native_code": native_code,
    "prepare": prepare,
    "step": step,
    "job": job,
}
