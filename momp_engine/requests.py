"""What callers ask of the engine. Importing this module does not import CasADi."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from momp_engine.validation.values import (
    Allowance,
    ByElement,
    Count,
    Flag,
    Forecast,
    Index,
    Name,
    Named,
    NonNegative,
    Number,
    ParameterValues,
    Record,
    Shape,
    Text,
    Values,
)

Descent = Literal["first", "all", "none"]


def _is_unused(value: object) -> bool:
    """A request that uses no newer field is written as it always was, so that a repeat of it is known."""
    return not value


def _require_rule(schema: dict[str, Any]) -> None:
    """`rule` has a default for Python's sake, but in data it is what tells the rules apart."""
    schema["required"] = list(dict.fromkeys(["rule", *schema.get("required", ())]))


class _Rule(Shape):
    model_config = ConfigDict(json_schema_extra=_require_rule)

    limits: Values = Field(default_factory=dict, description="Upper limits on objectives, by name.")


class IdealRule(_Rule):
    """The plan nearest to the ideal point of the allowed plans."""

    rule: Literal["ideal"] = "ideal"
    normalize: Flag = Field(False, description="Measure each objective by its range on the allowed front.")


class MinRule(_Rule):
    """The least value of one objective; the others break ties."""

    rule: Literal["min"] = "min"
    objective: Name = Field(description="The objective to minimise.")


class WeightsRule(_Rule):
    """The least weighted sum of the objectives."""

    rule: Literal["weights"] = "weights"
    weights: Values = Field(description="Weights by name, none negative. A name left out weighs 0.")
    normalize: Flag = Field(False, description="Measure each objective by its range on the allowed front.")


class ReferenceRule(_Rule):
    """The plan whose largest excess over a reference point, in units of range, is least."""

    rule: Literal["reference"] = "reference"
    point: Values = Field(description="Wished-for values by name. A name left out takes its ideal value.")


class KneeRule(_Rule):
    """The point farthest from the plane through the allowed front's ends, on the ideal point's side."""

    rule: Literal["knee"] = "knee"


class PointRule(_Rule):
    """One point of a front that was computed before. For the first step only."""

    rule: Literal["point"] = "point"
    front_id: Text = Field(description="The front's id.")
    index: Index = Field(description="The point's position in the front's `points`.")


class KeepRule(_Rule):
    """The trade-off of the first plan, carried on. For later steps only."""

    rule: Literal["keep"] = "keep"


Selection = Annotated[
    IdealRule | MinRule | WeightsRule | ReferenceRule | KneeRule | PointRule | KeepRule,
    Field(discriminator="rule"),
]


class Envelope(Shape):
    """The stability condition J₁ ≤ γ(r) + N·ℓ₁ᵉ, where r is the state's distance from the equilibrium."""

    gamma: Text = Field(description="An expression of `r`.", examples=["2000*r^2"])
    tails: Flag = Field(False, description="Impose it on every tail of every plan, not only at step 0.")


class Options(Shape):
    """How a controller chooses its plans."""

    initial_state: ByElement[Number] | None = Field(
        None, description="The state at step 0. Default: the problem's."
    )
    previous_input: ByElement[Number] | None = Field(None, description="What `prev(u)` is at step 0.")
    horizon: Count | None = Field(None, description="Overrides the problem's horizon.")
    parameters: ParameterValues = Field(default_factory=dict, description="Numbers, or forecasts as lists.")
    descent: Descent | None = Field(
        None, description="Which objectives are bounded. Default: `first`, or `none` with terminal `none`."
    )
    first: Selection | None = Field(None, description="Chooses at step 0. Default: `selection`.")
    selection: Selection = Field(IdealRule(), description="Chooses at the later steps.")
    allowance: Allowance | None = Field(
        None,
        description="How many times its least the first cost may be under disturbances, so that the others "
        "can gain. `auto`: what the first plan accepted, from 1 to 3. Default: `auto` with sensors, else 1.",
    )
    envelope: Envelope | None = Field(None, description="The condition for stability beyond convergence.")
    on_infeasible: Literal["relax", "refuse"] = Field(
        "relax", description="With no admissible plan: give up the terminal condition, or refuse the step."
    )


class Spell(Shape):
    """Samples through which the plant got one input."""

    input: ByElement[Number] = Field(description="An input that is left out stays as it was.")
    samples: Count = Field(1, description="How many.")


def each_sample(before: dict[str, float], spells: Sequence[Spell], most: int) -> list[dict[str, float]]:
    """The whole input at each of the last `most` samples of these spells."""
    inputs: list[dict[str, float]] = []
    surplus = sum(spell.samples for spell in spells) - most
    for spell in spells:
        before = before | spell.input
        inputs += [before] * (spell.samples - max(surplus, 0))
        surplus -= spell.samples
    return inputs


class Measurement(Shape):
    """What is new at a sampling instant."""

    state: ByElement[Number] | None = Field(
        None, description="The measured state. Default: the model's prediction."
    )
    unmeasured: list[Name] = Field(
        default_factory=list,
        exclude_if=_is_unused,
        description="The states that `state` leaves out this time. The model's prediction stands in.",
    )
    measurements: ByElement[Number | None] | None = Field(
        None,
        exclude_if=lambda readings: readings is None,
        description="The sensors' readings, in place of `state`. One that is null or left out is skipped.",
    )
    previous_input: ByElement[Number] | None = Field(
        None, description="The input that was really applied last."
    )
    earlier_inputs: list[Spell] = Field(
        default_factory=list,
        exclude_if=_is_unused,
        description="Where samples have passed with no step: what the plant got from the last step on, up to "
        "the sample of `previous_input`. Forecasts, delays, `time` and the estimate move on by as many.",
    )
    parameters: ParameterValues = Field(
        default_factory=dict, description="Numbers, or forecasts from this step on. They last until replaced."
    )
    selection: Selection | None = Field(None, description="Chooses at this step alone.")
    restart: Flag = Field(False, description="Choose afresh with no descent bounds; restart the guarantee.")

    @property
    def is_measured(self) -> bool:
        """Whether it tells of a real plant."""
        return self.state is not None or self.measurements is not None


class Simulated(Measurement):
    """What a simulated plant measures."""

    plant: Values = Field(
        default_factory=dict,
        exclude_if=_is_unused,
        description="With sensors: its true states and measured definitions. No estimate rests on them.",
    )
    delayed: list[Number] = Field(
        default_factory=list,
        exclude_if=_is_unused,
        description="Its delayed states, for the next simulation.",
    )

    @property
    def is_measured(self) -> bool:
        return False


class Disturbance(Shape):
    """Normal noise that is added to the simulated plant's state, and to its sensors, at every step."""

    std: ByElement[NonNegative] = Field(default_factory=dict, description="Standard deviations by state.")
    sensors: ByElement[NonNegative] = Field(
        default_factory=dict,
        exclude_if=_is_unused,
        description="Standard deviations by sensor. One that is left out has no noise.",
    )
    seed: Index = Field(0, description="The same seed and step number give the same noise.")


class Scenario(Shape):
    """How a simulated plant differs from the controller's model."""

    disturbance: Disturbance | None = Field(None, description="Seeded noise on the state and the sensors.")
    plant_parameters: ParameterValues = Field(
        default_factory=dict,
        description="Values that the plant has and the controller does not know: numbers, or forecasts.",
    )


class FrontOptions(Shape):
    """Which front to compute."""

    state: ByElement[Number] | None = Field(
        None, description="Where the plans start. Default: the problem's state."
    )
    previous_input: ByElement[Number] | None = Field(
        None, description="What `prev(u)` is at the first stage."
    )
    horizon: Count | None = Field(None, description="Overrides the problem's horizon.")
    parameters: ParameterValues = Field(default_factory=dict, description="Numbers, or forecasts as lists.")
    points: Count = Field(50, description="The most points to return.")
    biases: ByElement[Number] = Field(
        default_factory=dict, exclude_if=_is_unused, description="Those of a step's `estimate`. Default: 0."
    )
    delayed: Named[Forecast] = Field(
        default_factory=dict,
        exclude_if=_is_unused,
        description="Those of a step. Default: `previous_input` and `state` at every earlier sample.",
    )
    time: Number = Field(0.0, exclude_if=_is_unused, description="What `time` is at the first stage.")


class StudyOptions(Scenario):
    """Closed loops of several controllers on one scenario."""

    steps: Count = Field(description="How many steps each loop takes.")
    points: Count = Field(12, description="How many controllers to try.")
    seeds: Count = Field(1, description="Noise sequences for each controller: `disturbance.seed` and onward.")
    initial_state: ByElement[Number] | None = Field(
        None, description="The state at step 0. Default: the problem's."
    )
    horizon: Count | None = Field(None, description="Overrides the problem's horizon.")
    parameters: ParameterValues = Field(default_factory=dict, description="Numbers, or forecasts as lists.")
    sessions: list[Options] | None = Field(
        None,
        description="The controllers to try, in place of `points`. What one leaves out of `initial_state`, "
        "`horizon` and `parameters` is the study's.",
    )

    @property
    def controllers(self) -> int:
        """The most that are tried."""
        return len(self.sessions) if self.sessions else self.points

    @property
    def noisy(self) -> bool:
        noise = self.disturbance
        return noise is not None and any([*noise.std.values(), *noise.sensors.values()])

    @property
    def distinct_seeds(self) -> int:
        """Without noise every seed gives the same loop."""
        return self.seeds if self.noisy else 1


class FitOptions(Shape):
    """Which parameters to estimate, and from what."""

    parameters: list[Name] = Field(description="Those to estimate. The problem's values are the first guess.")
    data: Record = Field(
        description="One row a sample. Columns are inputs, sensors (or states, where there are none) and "
        "other parameters. `null` is a gap. A vector has a column for each element, or a list in each row."
    )
