"""What a service stores, for its answers and its client alike. Importing it does not import CasADi."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from momp_engine.results import Description, Guarantee, NativeCode, Result, Status, if_any

JobStatus = Literal["queued", "running", "done", "failed", "cancelled"]
Columns = dict[str, list[float | None]]


class ProblemSummary(Result):
    """A problem, as lists show it."""

    id: str
    name: str | None
    description: str | None
    created_at: datetime


class Problem(Description):
    """A stored problem, with its equilibrium and terminal condition. It never changes."""

    id: str
    document: dict[str, Any]
    native_code: NativeCode = Field(
        description="Whether its model has been compiled. Steps never wait for it."
    )
    created_at: datetime


class Job(Result):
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

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


class Trajectory(Result):
    """Steps as columns, with one entry for each step. `include` adds the optional ones."""

    k: list[int]
    states: dict[str, list[float]]
    inputs: dict[str, list[float]]
    stage_costs: dict[str, list[float]]
    objectives: dict[str, list[float]] = Field(description="The values of each step's whole plan.")
    bounds: dict[str, list[float | None]] = Field(description="Each step's descent bounds.")
    raised: dict[str, list[float]]
    status: list[Status]
    guarantee: list[Guarantee]
    time: list[float] | None = if_any("(k + `missed`)·dt, with 1 for a missing `dt`.")
    parameters: dict[str, list[float]] | None = if_any("The default, the override, or the estimate.")
    definitions: Columns | None = if_any("At the step's state and input; null where not finite or known.")
    equilibrium: Columns | None = if_any("The states and inputs that each plan aims at; null with none.")
    measurements: Columns | None = if_any("Each sensor's readings; null where it had none.")
    rejected: dict[str, list[bool]] | None = if_any("By sensor: its reading was wild, and was not used.")
    std: Columns | None = if_any("The standard deviation of each estimated state's error.")
    biases: Columns | None = if_any("What the estimator adds to an equation or to a measured definition.")
    plant: Columns | None = if_any("A run's true states, else null. Without sensors: `states`.")
    plant_definitions: Columns | None = if_any("The measured definitions' true values in a run, or null.")
    equilibrium_definitions: Columns | None = if_any("The pinned definitions at `equilibrium`, or null.")
    constraints: Columns | None = if_any("By how much each is broken; below 0, the room that is left.")
