"""The field types of documents and requests."""

from pydantic import BaseModel, ConfigDict

Number = float
Whole = int
Flag = bool
Values = dict[str, Number]
ParameterValues = dict[str, Number | list[Number]]


class Shape(BaseModel):
    """Input from outside: immutable, and with no unknown field."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
