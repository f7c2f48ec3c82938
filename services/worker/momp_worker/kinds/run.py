"""Runs: closed loops against the model, whose steps are their session's."""

import json
import time
from typing import Any

from pydantic import ConfigDict, Field

from momp_engine.control.memory import Memory
from momp_engine.document.checking import check_measurement, check_scenario
from momp_engine.errors import EngineError
from momp_engine.records import Job
from momp_engine.requests import Measurement, Scenario
from momp_engine.results import Step
from momp_engine.validation.values import Count, Index, ParameterValues
from momp_engine.validation.wording import refuse
from momp_store import leases
from momp_store.records import StoredStep
from momp_worker.held_job import HeldJob
from momp_worker.job_kind import Desk, JobKind, Order, Words
from momp_worker.memories import read_memory, write_memory

_STORE_STEPS_EVERY = 0.08  # Leaves room for the commit within the 100 ms that the contract promises.


class RunRequest(Scenario):
    """A closed loop against the model."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"steps": 100, "k": 0}]})

    steps: Count = Field(description="How many steps to take.")
    k: Index | None = Field(None, description="Its first step. It makes the request safe to repeat.")
    parameters: ParameterValues = Field(
        default_factory=dict,
        exclude_if=lambda given: not given,
        description="What the controller is told at the first step, such as a new set point. It lasts.",
    )


class Run(Job):
    """A closed loop against the model. Its steps are the session's steps."""

    k: int = Field(description="The number of its first step.")
    steps: int = Field(description="How many steps it takes in all.")
    scenario: Scenario
    parameters: dict[str, float | list[float]] = Field(
        default_factory=dict, exclude_if=lambda given: not given, description="The request's, if it had any."
    )


async def admit(desk: Desk, session_id: str, request: RunRequest) -> Order:
    position = await desk.position(session_id)
    refuse(desk.limits.exceeded("run_steps", request.steps, "steps"))
    document = await desk.document(position.problem_id)
    check_scenario(document, request, desk.limits)
    check_measurement(document, Measurement(parameters=request.parameters), position.k, desk.limits)
    # The parameters are stored in the scenario, where an older worker refuses them and does not skip them.
    work = {"steps": request.steps, "scenario": request.model_dump(exclude={"steps", "k"})}
    return Order(position.problem_id, json.dumps(work, sort_keys=True), session_id, request.k)


def _asked(stored: dict[str, Any]) -> dict[str, Any]:
    scenario = dict(stored["scenario"])
    return stored | {"parameters": scenario.pop("parameters", {}), "scenario": scenario}


def _run(job: HeldJob) -> None:
    controller = job.controller()
    asked = _asked(job.request)
    scenario = Scenario.model_validate(asked["scenario"])
    memory = read_memory(job.row["memory"])  # After a lost worker, that of the last stored step.
    end = job.row["k"] + job.request["steps"]
    unstored: list[Step] = []
    stored_at = stepped_at = time.monotonic()
    try:
        while memory.k < end:
            # No plant waits for a run, and under the session's deadline its result would depend on the load.
            measurement = controller.simulate(memory, scenario, job.row["k"])
            if memory.k == job.row["k"]:
                measurement = measurement.model_copy(update={"parameters": asked["parameters"]})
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


def _store_steps(job: HeldJob, unstored: list[Step], memory: Memory) -> None:
    if unstored:
        progress = (memory.k - job.row["k"]) / job.request["steps"]
        job.store_progress(
            leases.report_steps, progress, list(map(StoredStep.of, unstored)), write_memory(memory)
        )
        unstored.clear()


KIND = JobKind(
    "run",
    "runs",
    Words(
        tag="Closed loops against the model.",
        start="Queue a closed loop against the model. Until it ends, the session takes no other step.\n\n"
        "With `k`, the same request again answers the run that it started.",
        list="List your runs, newest first.",
        get="Read a run's status and progress.",
        cancel="End a run at once. The steps stored so far stay, and the session goes on from them.",
    ),
    RunRequest,
    admit=None,
    task=_run,
    record=Run,
    summary=Run,
    asked=lambda row: _asked(json.loads(row["request"])),
    of_sessions=True,
)
