"""The sections of a problem document."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from momp_engine.validation.values import (
    Count,
    Flag,
    Name,
    Named,
    NonNegative,
    Number,
    Positive,
    Shape,
    Text,
    invalid,
    to_number,
    to_text,
)
from momp_engine.validation.wording import described

DEFAULT_SUBSTEPS = 4
DEFAULT_WINDOW = 10


def to_formula(value: object) -> str | float:
    if isinstance(value, str):
        return to_text(value)
    if value is None or isinstance(value, bool | Mapping | list):
        advice = "" if isinstance(value, Mapping | list) else "; if that is a name, put it in quotes"
        raise invalid(f"expected an expression or a number, got {described(value)}{advice}")
    return to_number(value)


Formula = Annotated[str | float, BeforeValidator(to_formula)]


class Variable(Shape):
    """A state or an input."""

    min: Number | None = Field(None, description="The lower bound; null: none.")
    max: Number | None = Field(None, description="The upper bound; null: none.")
    unit: Text | None = Field(None, description="A label for tables and plots. Nothing is converted.")
    scale: Positive | None = Field(None, description="Its typical size. Default: found automatically.")
    period: Formula | None = Field(
        None, description="For a state that is an angle: a full turn, as in `2*pi`."
    )


class Dynamics(Shape):
    """The plant's model: either `next`, or `ode` with `dt`."""

    next: Named[Formula] | None = Field(None, description="Each state's value one sample later.")
    ode: Named[Formula] | None = Field(None, description="Each state's time derivative.")
    dt: Positive | None = Field(None, description="With `ode`: the sampling time.")
    method: Literal["rk4", "collocation"] = Field(
        "rk4", description="With `ode`: the integrator. `collocation` is implicit, for stiff models."
    )
    substeps: Count = Field(DEFAULT_SUBSTEPS, description="With `ode`: the integrator's steps per sample.")


class Objective(Shape):
    """The sum of a stage cost over the horizon, to be minimised."""

    name: Name = Field(description="What selections and results call it.")
    stage: Formula = Field(description="The cost of one stage.")


class Constraint(Shape):
    """An inequality or equation that plans keep at every stage."""

    expression: Text = Field(description="`left <= right`, `left >= right` or `left == right`.")
    name: Text | None = Field(None, description="What `violations` calls it. Default: its expression.")
    soft: Flag = Field(False, description="It may be broken, but only where it must be.")
    weight: Positive = Field(1.0, description="With `soft`: what a unit of its violation counts.")

    @property
    def label(self) -> str:
        return self.name or self.expression


def _constraint_form(value: object) -> str:
    return "object" if isinstance(value, Mapping | Constraint) else "text"


ConstraintEntry = Annotated[
    Annotated[Text, Tag("text")] | Annotated[Constraint, Tag("object")], Discriminator(_constraint_form)
]


TerminalWord = Literal["equilibrium", "lqr", "custom", "none"]


class Terminal(Shape):
    """Where plans must end."""

    kind: TerminalWord = Field(
        "equilibrium", description="At the equilibrium, in a computed set, in your own set, or anywhere."
    )
    cost: Formula | None = Field(
        None, description="With `custom` or `none`: added to the first objective. Default: 0."
    )
    constraints: list[Text] = Field(
        default_factory=list, description="With `custom` or `none`: the terminal set."
    )
    feedback: Named[Formula] = Field(
        default_factory=dict, description="With `custom`: each input inside that set. Default: `steady(u)`."
    )

    @property
    def guarantees(self) -> bool:
        """Whether descent bounds can rest on it."""
        return self.kind != "none"


def _to_terminal(value: object) -> object:
    return {"kind": value} if isinstance(value, str) else value


TerminalEntry = Annotated[
    Terminal, BeforeValidator(_to_terminal, json_schema_input_type=Terminal | TerminalWord)
]


class Sensor(Shape):
    """A state or a definition that is measured."""

    std: NonNegative | None = Field(
        None, description="The standard deviation of its noise. Default: 0.5 % of its scale."
    )


def _to_object(value: object) -> object:
    """In YAML, a name with nothing after its colon."""
    return {} if value is None else value


SensorEntry = Annotated[Sensor, BeforeValidator(_to_object, json_schema_input_type=Sensor | None)]


class EstimatedParameter(Shape):
    """A parameter that is estimated on line. Its value under `parameters` is the first guess."""

    std: Positive | None = Field(None, description="How far the first guess may be off.")
    drift: NonNegative | None = Field(None, description="The standard deviation of its change per sample.")
    min: Number | None = Field(None, description="The least estimate; null: no bound.")
    max: Number | None = Field(None, description="The largest estimate; null: no bound.")


EstimatedEntry = Annotated[
    EstimatedParameter, BeforeValidator(_to_object, json_schema_input_type=EstimatedParameter | None)
]


class Estimator(Shape):
    """How the state is found from the sensors."""

    kind: Literal["ekf", "mhe"] = Field(
        "ekf",
        description="An extended Kalman filter, or moving-horizon estimation within the states' bounds.",
    )
    window: Count = Field(DEFAULT_WINDOW, description="With `mhe`: how many samples it looks back.")
    noise: Named[NonNegative] = Field(
        default_factory=dict,
        description="By state: the standard deviation of what disturbs it in one sample.",
    )
    parameters: Named[EstimatedEntry] = Field(default_factory=dict, description="Those to estimate on line.")
    offset_free: Flag = Field(
        True, description="Estimate a bias for each sensor, so that a wrong model leaves no offset."
    )
