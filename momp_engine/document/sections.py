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
    name: Text | None = Field(None, description="Free text. It need not be unique.")
    description: Text | None = Field(None, description="Free text.")
    states: Named[Variable] = Field(description="By name.", json_schema_extra={"minProperties": 1})
    inputs: Named[Variable] = Field(description="By name.", json_schema_extra={"minProperties": 1})
    parameters: Values = Field(
        default_factory=dict, description="Defaults that a front, a session or a step may override."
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
    dynamics: Dynamics
    objectives: list[Objective] = Field(
        description="The first is the stabilising one.", json_schema_extra={"minItems": 1}
    )
    constraints: list[ConstraintEntry] = Field(
        default_factory=list,
        description="Inequalities and equations beside the bounds, as text or as objects.",
    )
    equilibrium: Named[Formulas] = Field(
        default_factory=dict,
        description="States, inputs and definitions to pin. The rest is the steady state with the least "
        "first stage cost.",
    )
    terminal: TerminalEntry = Field(default_factory=Terminal, description="An object, or its kind as a word.")
    horizon: Count = Field(description="N, the number of stages in a plan.")
    initial_state: Named[OneOrEach[Number]] | None = Field(
        None, description="The default state for fronts and sessions."
    )
    sensors: Named[SensorEntry] = Field(
        default_factory=dict, description="The states and definitions that are measured, by name."
    )
    estimator: Estimator = Field(default_factory=Estimator, description="With `sensors`: how it estimates.")

    @cached_property
    def constraint_list(self) -> list[Constraint]:
        return [
            Constraint(expression=entry) if isinstance(entry, str) else entry for entry in self.constraints
        ]
