"""The shapes of requests and answers: the engine's own, with what the service adds."""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, SkipValidation

from momp_engine.document import Document
from momp_engine.requests import FrontOptions, Measurement, Options, Scenario, StudyOptions
from momp_engine.results import (
    Description,
    Finding,
    FrontPoint,
    Guarantee,
    NativeCode,
    Status,
    StudyFailure,
    StudyPoint,
)
from momp_engine.validation.values import Allowance, Count, Index, Positive, Shape, Text

AN_ID = "18f6c1d2a9b3e4f07c5d1e2f3a4b5c6d"

Deadline = Annotated[Positive, Field(le=3_600_000)]
JobStatus = Literal["queued", "running", "done", "failed", "cancelled"]
Item = TypeVar("Item")
Columns = dict[str, list[float | None]]


def _included(description: str) -> Any:
    """A field that is absent unless it is asked for."""
    return Field(None, description=description, exclude_if=lambda columns: columns is None)


class SessionRequest(Options):
    """A controller for one plant. Give either `problem_id` or `problem`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"problem_id": AN_ID, "descent": "all", "selection": {"rule": "ideal"}}]
        }
    )

    problem_id: Text | None = Field(None, description="A stored problem.")
    # Left as plain data here, so that `parse_document` can report all of its faults.
    problem: SkipValidation[Document | None] = Field(None, description="A problem to store with the session.")
    deadline_ms: Deadline = Field(
        10_000.0, description="How long a step may take, from its request's arrival."
    )


class StepRequest(Measurement):
    """What is new at a sampling instant. An empty body steps from the model's prediction."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"k": 0, "state": {"c_A": 0.4, "c_B": 0.2}}]})

    k: Index | None = Field(None, description="This step's number. It makes the request safe to repeat.")
    deadline_ms: Deadline | None = Field(None, description="Overrides the session's deadline for this step.")


class RunRequest(Scenario):
    """A closed loop against the model."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"steps": 100, "k": 0}]})

    steps: Count = Field(description="How many steps to take.")
    k: Index | None = Field(None, description="Its first step. It makes the request safe to repeat.")


class FrontRequest(FrontOptions):
    """The front of a problem (`problem_id`), or the one at a stored step (`session_id` and `k`)."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"problem_id": AN_ID, "points": 30}]})

    problem_id: Text | None = Field(None, description="A stored problem.")
    session_id: Text | None = Field(None, description="A session, whose step gives the state and the bounds.")
    k: Index | None = Field(None, description="That step's number.")


class StudyRequest(StudyOptions):
    """Closed loops of several controllers on one scenario, for the front of their mean costs."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"problem_id": AN_ID, "steps": 200, "disturbance": {"std": {"level": 0.05}}}]
        }
    )

    problem_id: Text = Field(description="A stored problem.")


class CheckRequest(Shape):
    """An audit of the theory's assumptions."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"problem_id": AN_ID}]})

    problem_id: Text = Field(description="A stored problem.")


class Page(BaseModel, Generic[Item]):
    """Part of a list."""

    items: list[Item]
    next: str | None = Field(description="Pass it as `cursor` for the next page; null on the last one.")


class ProblemSummary(BaseModel):
    """A problem, as lists show it."""

    id: str
    name: str | None
    description: str | None
    created_at: datetime


class Elements(BaseModel):
    """The document's sections element by element, under the names that answers have."""

    sensors: dict[str, float | None] = Field(description="With the `std` that the document gives each.")
    pins: dict[str, float | None] = Field(description="What `equilibrium` pins; null: to an expression.")
    initial_state: dict[str, float] | None


class Problem(Description):
    """A stored problem. It never changes."""

    id: str
    document: SkipValidation[Document] = Field(description="The document, as it was understood.")
    elements: Elements
    native_code: NativeCode = Field(
        description="Whether its model has been compiled. Steps never wait for it."
    )
    created_at: datetime


class Session(Options):
    """A controller, with every option as it is in force."""

    id: str
    problem_id: str
    allowance: Allowance = Field(1.0, description=Options.model_fields["allowance"].description)
    k: int = Field(description="The next step's number.")
    run_id: str | None = Field(description="The run that is under way, if there is one.")
    deadline_ms: float = Field(description="How long a step may take, from its request's arrival.")
    created_at: datetime


class Trajectory(BaseModel):
    """Stored steps as columns, with one entry for each step. `include` adds the optional ones."""

    k: list[int]
    states: dict[str, list[float]]
    inputs: dict[str, list[float]]
    stage_costs: dict[str, list[float]]
    objectives: dict[str, list[float]] = Field(description="The values of each step's whole plan.")
    bounds: dict[str, list[float | None]] = Field(description="Each step's descent bounds.")
    raised: dict[str, list[float]]
    status: list[Status]
    guarantee: list[Guarantee]
    time: list[float] | None = _included("k·dt, or k without `dt`.")
    parameters: dict[str, list[float]] | None = _included("The default, the override, or the estimate.")
    definitions: Columns | None = _included("At the step's state and input; null where not finite or known.")
    equilibrium: Columns | None = _included("The states and inputs that each plan aims at; null with none.")
    measurements: Columns | None = _included("Each sensor's readings; null where it had none.")
    rejected: dict[str, list[bool]] | None = _included("By sensor: its reading was wild, and was not used.")
    std: Columns | None = _included("The standard deviation of each estimated state's error.")
    biases: Columns | None = _included("What the estimator adds to an equation or to a measured definition.")
    plant: Columns | None = _included("A run's true states, else null. Without sensors: `states`.")
    plant_definitions: Columns | None = _included("The measured definitions' true values in a run, or null.")
    next: int | None = Field(description="Pass it as `from` or `cursor` for the next page; null on the last.")


class Job(BaseModel):
    """Work that goes on in the background."""

    id: str
    problem_id: str
    session_id: str | None
    status: JobStatus
    progress: float = Field(description="From 0 to 1.")
    error: str | None = Field(description="Why it failed.")
    attempts: int = Field(description="How often it was started. A lost worker costs one attempt.")
    created_at: datetime
    finished_at: datetime | None


class Run(Job):
    """A closed loop against the model. Its steps are the session's steps."""

    k: int = Field(description="The number of its first step.")
    steps: int = Field(description="How many steps it takes in all.")
    scenario: Scenario


class FrontSummary(Job):
    """A front, as lists show it: without its points."""

    k: int | None = Field(description="The session's step that it belongs to.")


class Front(FrontSummary):
    """Efficient plans from one state. It fills in while the job runs, and keeps what it has if cancelled."""

    points: list[FrontPoint] = Field([], description="Sorted by the first objective.")
    ideal: dict[str, float] = Field({}, description="Each objective's least value among the points.")
    nadir: dict[str, float] = Field({}, description="Each objective's largest value among the points.")
    bounds: dict[str, float | None] = Field({}, description="The step's descent bounds; null: no bound.")
    solves: int = Field(0, description="The number of optimisations so far.")
    unconverged: int | None = Field(
        None, description="How many of those did not converge, leaving out quick trials."
    )
    gap: float | None = Field(None, description="The largest gap, with objectives normalised by range.")
    state: dict[str, float] | None = Field(None, description="Where the plans start.")
    previous_input: dict[str, float] | None = None
    horizon: int | None = None
    parameters: dict[str, float | list[float]] | None = None
    warnings: list[str] = []


class Study(Job):
    """Closed-loop costs. It fills in while its loops end, and keeps what it has if cancelled."""

    points: list[StudyPoint] = Field(
        [], description="Sorted by the first objective, or in the order of `sessions` where those were named."
    )
    failures: list[StudyFailure] = Field([], description="The controllers that have no point.")
    steps: int = Field(description="The steps of each loop.")
    seeds: int = Field(description="The loops of each controller: 1 where there is no noise.")
    scenario: Scenario = Field(
        description="A run with it, of a point's session, repeats the first seed's loop."
    )
    warnings: list[str] = []


class Check(Job):
    """The audit of the theory's assumptions for one problem."""

    passed: bool | None = Field(None, description="No assumption fails; null until the job is done.")
    findings: list[Finding] = []
    note: str | None = Field(None, description="How far a search can be trusted.")


class Health(BaseModel):
    """The process is alive."""

    status: Literal["ok"] = "ok"


class Readiness(BaseModel):
    """Every part that the service needs is there."""

    status: Literal["ready"] = "ready"
    parts: dict[str, bool] = Field(description="Whether each part answers.")


class FieldError(BaseModel):
    """One thing wrong with a request."""

    path: str = Field(description="Where it is; empty for the request as a whole.", examples=["horizon"])
    message: str


class Error(BaseModel):
    """A refusal, as RFC 9457 describes it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What went wrong, and what to do about it.")
    errors: list[FieldError] = Field([], description="With status 422: every fault that was found.")
    expected_k: int | None = Field(None, description="With status 409 on a session: its next step's number.")
    parts: dict[str, bool] | None = Field(None, description="From `/readyz`: whether each part answers.")
