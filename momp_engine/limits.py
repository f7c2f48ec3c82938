"""How large an input may be. Each field `foo` has the setting `MOMP_MAX_FOO`."""

import os
from collections.abc import Iterator, Mapping
from typing import Self

from pydantic import Field

from momp_engine.errors import Fault, InvalidInput
from momp_engine.validation import validate
from momp_engine.validation.values import Count, Shape

_PREFIX = "MOMP_MAX_"


class Limits(Shape):
    """Sizes beyond which an input is refused before any work is done on it."""

    body_bytes: Count = Field(8_000_000, description="bytes in a file or request")
    data_depth: Count = Field(32, description="levels of nested lists and objects")
    data_values: Count = Field(250_000, description="values in a file or request")
    yaml_aliases: Count = Field(1_000, description="YAML aliases")
    csv_rows: Count = Field(200_000, description="rows in a CSV file")
    csv_cells: Count = Field(2_000_000, description="cells in a CSV file")
    name_length: Count = Field(200, description="characters in a name or unit")
    description_length: Count = Field(20_000, description="characters in the description")
    expression_length: Count = Field(1_000_000, description="characters in an expression")
    total_expression_length: Count = Field(2_000_000, description="characters in all expressions together")
    expression_nesting: Count = Field(500, description="levels of nested brackets")
    states: Count = Field(2_000, description="states")
    inputs: Count = Field(1_000, description="inputs")
    parameters: Count = Field(20_000, description="parameters")
    definitions: Count = Field(20_000, description="definitions")
    constants: Count = Field(20_000, description="constants")
    tables: Count = Field(1_000, description="tables")
    algebraic: Count = Field(500, description="algebraic variables")
    delayed: Count = Field(1_000, description="values that delay() and dwell times remember")
    expansion: Count = Field(
        2_000_000, description="operations that vectors and tables expand to, times 4 × substeps with 'ode',"
    )
    objectives: Count = Field(16, description="objectives")
    constraints: Count = Field(5_000, description="constraints")
    sensors: Count = Field(1_000, description="sensors")
    estimator_size: Count = Field(
        2_000, description="in states + sensors + estimated parameters, times window + 1 with 'mhe',"
    )
    horizon: Count = Field(5_000, description="stages in the horizon")
    substeps: Count = Field(1_000, description="substeps")
    problem_size: Count = Field(2_000_000, description="in horizon × substeps × (states + inputs)")
    points: Count = Field(2_000, description="points in a front")
    run_steps: Count = Field(100_000, description="steps in a run")
    forecast_length: Count = Field(100_000, description="values in a forecast")
    earlier_inputs: Count = Field(10_000, description="entries in 'earlier_inputs'")
    study_steps: Count = Field(1_000_000, description="steps in a study (points × seeds × steps)")
    study_loops: Count = Field(2_000, description="loops in a study (points × seeds)")
    study_points: Count = Field(200, description="controllers in a study")
    study_values: Count = Field(2_000_000, description="parameter values in all of a study's options")
    fit_rows: Count = Field(100_000, description="rows in a fit")
    fit_states: Count = Field(50, description="states in a fit")
    fit_size: Count = Field(10_000_000, description="in rows × (states + sensors + fitted parameters)²")

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        """The defaults, overridden by the `MOMP_MAX_*` settings that are not empty."""
        given = {name: environment.get(setting(name)) for name in cls.model_fields}
        try:
            return validate(cls, {name: value for name, value in given.items() if value})
        except InvalidInput as error:
            raise InvalidInput(Fault(setting(fault.path), fault.message) for fault in error.faults) from None

    def exceeded(self, limit: str, size: int, path: str = "") -> Iterator[Fault]:
        """The fault of `size`, if it is beyond the field `limit`."""
        most = getattr(self, limit)
        if size > most:
            what = type(self).model_fields[limit].description
            yield Fault(path, f"{size} {what} is more than the limit of {most} (setting {setting(limit)})")


def setting(limit: str) -> str:
    """The environment variable of a limit."""
    return _PREFIX + limit.upper()


DEFAULT_LIMITS = Limits()
