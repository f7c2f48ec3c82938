"""The sections of a problem document."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from momp_engine.validation.values import (
    Count,
    Flag,
    Name,
    Named,
    NonNegative,
    Number,
    Numbers,
    OneOrEach,
    Positive,
    Shape,
    Text,
    invalid,
    is_list,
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


def to_formulas(value: Any) -> str | float | list[str | float]:
    """YAML reads [a, b] as a list unless it is in quotes."""
    return [to_formula(each) for each in value] if is_list(value) else to_formula(value)


def joined(formulas: str | float | list[str | float]) -> str | float:
    """A list as the expression that it looks like. YAML has cut [delay(u, 1), 2] at every comma."""
    if not isinstance(formulas, list):
        return formulas
    parts = (each if isinstance(each, str) else repr(each).removesuffix(".0") for each in formulas)
    return f"[{', '.join(parts)}]"


Formula = Annotated[str | float, BeforeValidator(to_formula)]
Formulas = Annotated[str | float | list[str | float], BeforeValidator(to_formulas)]


class Variable(Shape):
    """A state or an input."""

    size: Count | None = Field(None, description="For a vector: its number of elements.")
    min: OneOrEach[Number | None] = Field(None, description="The lower bound, or a list; null: none.")
    max: OneOrEach[Number | None] = Field(None, description="The upper bound, or a list; null: none.")
    unit: Text | None = Field(None, description="A label for tables and plots. Nothing is converted.")
    scale: OneOrEach[Positive | None] = Field(
        None, description="Its typical size, or a list. Default: found automatically."
    )
    period: Formula | None = Field(
        None, description="For a state that is an angle: a full turn, as in `2*pi`."
    )
    integer: OneOrEach[Flag] = Field(
        False, description="For an input: it takes whole values only. With bounds 0 and 1 it is a switch."
    )
    min_on: OneOrEach[Count | None] = Field(
        None, description="For a switch: the least number of samples that it stays on, counted across steps."
    )
    min_off: OneOrEach[Count | None] = Field(
        None, description="For a switch: the least number of samples that it stays off."
    )


class Algebraic(Shape):
    """A variable that an equation determines, together with the other algebraic ones."""

    equation: Text = Field(description="`left == right`.")
    size: Count | None = Field(None, description="For a vector: its number of elements.")
    guess: OneOrEach[Number | None] = Field(None, description="Where the search for it starts, or a list.")
    min: OneOrEach[Number | None] = Field(None, description="The lower bound, or a list; null: none.")
    max: OneOrEach[Number | None] = Field(None, description="The upper bound, or a list; null: none.")


class Table(Shape):
    """A function of one or two numbers, given at points. Beyond its ends the last values hold."""

    points: Numbers = Field(description="Rising numbers. For two axes, two such lists.")
    values: Numbers = Field(
        description="One for each point. For two axes, a row for each point of the first."
    )
    kind: Literal["linear", "smooth"] = Field(
        "linear", description="`smooth` has continuous slopes, and keeps monotone data monotone."
    )

    @property
    def axes(self) -> list[list[float]]:
        points: Any = self.points if isinstance(self.points, list) else [self.points]
        return list(points) if isinstance(points[0], list) else [points]


class Dynamics(Shape):
    """The plant's model: either `next`, or `ode` with `dt`."""

    next: Named[Formulas] | None = Field(None, description="Each state's value one sample later.")
    ode: Named[Formulas] | None = Field(None, description="Each state's time derivative.")
    dt: Positive | None = Field(None, description="With `ode`: the sampling time.")
    method: Literal["rk4", "collocation"] = Field(
        "rk4", description="With `ode`: the integrator. `collocation` is implicit, for stiff models."
    )
    substeps: Count = Field(DEFAULT_SUBSTEPS, description="With `ode`: the integrator's steps per sample.")

    @property
    def sample(self) -> float:
        """By how much `time` grows in a step."""
        return self.dt or 1.0


class Objective(Shape):
    """The sum of a stage cost over the horizon, and perhaps a final cost, to be minimised."""

    name: Name = Field(description="What selections and results call it.")
    stage: Formula = Field(0.0, description="The cost of one stage. Required, unless there is a `final`.")
    final: Formula | None = Field(None, description="A cost on the state at stage N.")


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
    feedback: Named[Formulas] = Field(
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
    """A state, a definition or an algebraic variable that is measured."""

    std: OneOrEach[NonNegative | None] = Field(
        None, description="The standard deviation of its noise, or a list. Default: 0.5 % of its scale."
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
    noise: Named[OneOrEach[NonNegative]] = Field(
        default_factory=dict,
        description="By state: the standard deviation of what disturbs it in one sample.",
    )
    parameters: Named[EstimatedEntry] = Field(default_factory=dict, description="Those to estimate on line.")
    offset_free: Flag = Field(
        True, description="Estimate a bias for each sensor, so that a wrong model leaves no offset."
    )
