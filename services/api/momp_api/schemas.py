"""The shapes of requests and answers: the engine's own, with what the service adds. Jobs have theirs in
`momp_worker.kinds`."""

from datetime import datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, SkipValidation

from momp_engine import records
from momp_engine.document import Document
from momp_engine.requests import Measurement, Options
from momp_engine.results import Verdict
from momp_engine.validation.values import Allowance, Flag, Index, Positive, Shape, Text, Title
from momp_worker.job_kind import AN_ID

Deadline = Annotated[Positive, Field(le=3_600_000)]
Item = TypeVar("Item")


class Labels(Shape):
    """What a session is called, and whether a real plant depends on it."""

    name: Title | None = Field(None, description="Free text, to show in lists and to find it by.")
    live: Flag = Field(
        False, description="A real plant uses it: runs and steps with no measurement are refused."
    )


class SessionRequest(Labels, Options):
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


class Page(BaseModel, Generic[Item]):
    """Part of a list."""

    items: list[Item]
    next: str | None = Field(description="Pass it as `cursor` for the next page; null on the last one.")


class Elements(BaseModel):
    """The document's sections element by element, under the names that answers have."""

    sensors: dict[str, float | None] = Field(description="With the `std` that the document gives each.")
    pins: dict[str, float | None] = Field(description="What `equilibrium` pins; null: to an expression.")
    initial_state: dict[str, float] | None


class Problem(records.Problem):
    """A stored problem. It never changes."""

    document: SkipValidation[Document] = Field(description="The document, as it was understood.")  # type: ignore[assignment]
    elements: Elements


class Session(Options):
    """A controller, with every option as it is in force."""

    id: str
    problem_id: str
    allowance: Allowance = Field(1.0, description=Options.model_fields["allowance"].description)
    k: int = Field(description="The next step's number.")
    run_id: str | None = Field(description="The run that is under way, if there is one.")
    deadline_ms: float = Field(description="How long a step may take, from its request's arrival.")
    created_at: datetime
    name: str | None
    live: bool = Field(description=Labels.model_fields["live"].description)
    forked_from: str | None = Field(description="The session that this one is a fork of.")
    first_k: int = Field(description="Its first step's number: 0, or where it was forked.")
    verdict: Verdict = Field(description="The plant's health at the last step, as in `performance`.")
    last_step_at: datetime | None = Field(description="When its last step was stored.")
    previous_step_at: datetime | None = Field(description="The same for the step before that.")


class Trajectory(records.Trajectory):
    """Stored steps as columns, with one entry for each step. `include` adds the optional ones."""

    next: int | None = Field(description="Pass it as `from` or `cursor` for the next page; null on the last.")


class Forecasts(BaseModel):
    """What a CSV file says of the parameters."""

    parameters: dict[str, list[float]] = Field(description="Goes wherever a request takes `parameters`.")
    warnings: list[str] = Field(description="What had to be assumed, or was left out.")


class Record(BaseModel):
    """What a CSV file says of the plant."""

    data: dict[str, list[float | None]] = Field(description="Goes into `POST /v1/fits`.")
    warnings: list[str] = Field(description="What had to be assumed, or was left out.")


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
