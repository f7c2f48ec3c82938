"""The fields of a problem document."""

from functools import cached_property

from pydantic import Field

from momp_engine.document.parts import (
    Algebraic,
    Constraint,
    ConstraintEntry,
    Dynamics,
    Estimator,
    Formulas,
    Objective,
    SensorEntry,
    Table,
    Terminal,
    TerminalEntry,
    Variable,
)
from momp_engine.validation.values import Count, Named, Number, Numbers, OneOrEach, Shape, Text, Values


class Sections(Shape):
    name: Text | None = Field(None, description="What lists call the problem. It need not be unique.")
    description: Text | None = Field(None, description="Free text, shown below the name.")
    states: Named[Variable] = Field(
        description="What the plant remembers, such as a level or a temperature, by name.",
        json_schema_extra={"minProperties": 1},
    )
    inputs: Named[Variable] = Field(
        description="What the controller sets, such as a valve or a heater, by name.",
        json_schema_extra={"minProperties": 1},
    )
    parameters: Values = Field(
        default_factory=dict,
        description="Numbers that may change or have a forecast, such as set points and prices. A front, a "
        "session or a step may override these defaults.",
    )
    constants: Named[Numbers] = Field(
        default_factory=dict, description="Numbers, vectors and matrices (lists of rows) that never change."
    )
    tables: Named[Table] = Field(default_factory=dict, description="Functions given at points, by name.")
    definitions: Named[Formulas] = Field(
        default_factory=dict, description="Named intermediate quantities, in any order."
    )
    algebraic: Named[Algebraic] = Field(
        default_factory=dict, description="Variables that equations determine from the states and inputs."
    )
    dynamics: Dynamics = Field(
        description="How the states move: `next`, or `ode` with `dt`. `delay(u, 3)` is u three samples ago."
    )
    objectives: list[Objective] = Field(
        description="The costs to trade against each other. The first one brings the plant to its set point.",
        json_schema_extra={"minItems": 1},
    )
    constraints: list[ConstraintEntry] = Field(
        default_factory=list,
        description="Inequalities and equations beside the bounds, as objects or as text: `x + u <= 4`.",
    )
    equilibrium: Named[Formulas] = Field(
        default_factory=dict,
        description="The set point: states, inputs and definitions to pin, to a number or a parameter. The "
        "rest is the steady state with the least first stage cost.",
    )
    terminal: TerminalEntry = Field(
        default_factory=Terminal,
        description="Where plans must end, which the guarantee rests on: an object, or its kind as a word.",
    )
    horizon: Count = Field(description="How many samples a plan looks ahead: N, its number of stages.")
    initial_state: Named[OneOrEach[Number]] | None = Field(
        None, description="Where the plant starts, unless a front or a session says otherwise."
    )
    sensors: Named[SensorEntry] = Field(
        default_factory=dict,
        description="The states and definitions that are measured, by name. With none, every state is known.",
    )
    estimator: Estimator = Field(
        default_factory=Estimator, description="With `sensors`: how the state is found from their readings."
    )

    @cached_property
    def constraint_list(self) -> list[Constraint]:
        return [
            Constraint(expression=entry) if isinstance(entry, str) else entry for entry in self.constraints
        ]
