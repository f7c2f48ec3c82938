"""The keyword arguments of the client's methods, for editors and type checkers.

They are the fields of the HTTP requests, and the server checks them. `momp_engine.requests` describes each.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, SupportsFloat, SupportsIndex, TypedDict

from momp_engine.requests import Descent, Disturbance, Envelope, Options, Selection, Spell

Source = Mapping[str, Any] | str | os.PathLike[str]
_Reading = SupportsFloat | None
Values = Mapping[str, SupportsFloat | Iterable[SupportsFloat]]  # A list is a vector, or a forecast.
Parameters = Values | str | os.PathLike[str]  # Or the path of a CSV file with forecasts.
Readings = Mapping[str, _Reading | Iterable[_Reading]]
Data = Mapping[str, Iterable[_Reading | Iterable[_Reading]]] | str | os.PathLike[str]
Rule = Selection | Mapping[str, Any]


class Labels(TypedDict, total=False):
    name: str | None
    live: bool


class SessionArguments(Labels, total=False):
    initial_state: Values | None
    previous_input: Values | None
    horizon: SupportsIndex | None
    parameters: Parameters | None
    descent: Descent | None
    first: Rule | None
    selection: Rule
    allowance: SupportsFloat | Literal["auto"] | None
    envelope: Envelope | Mapping[str, Any] | None
    on_infeasible: Literal["relax", "refuse"]
    deadline_ms: float


class StepArguments(TypedDict, total=False):
    measurements: Readings | None
    unmeasured: Sequence[str] | None
    earlier_inputs: Sequence[Spell | Mapping[str, Any]] | None
    previous_input: Values | None
    parameters: Parameters | None
    selection: Rule | None
    restart: bool
    deadline_ms: float | None


class RunArguments(TypedDict, total=False):
    parameters: Parameters | None
    disturbance: Disturbance | Mapping[str, Any] | None
    plant_parameters: Parameters | None


class FrontArguments(TypedDict, total=False):
    state: Values | None
    previous_input: Values | None
    horizon: SupportsIndex | None
    parameters: Parameters | None
    points: SupportsIndex
    biases: Values | None
    delayed: Mapping[str, Iterable[SupportsFloat]] | None
    time: SupportsFloat | None


class StudyArguments(RunArguments, total=False):
    points: SupportsIndex
    seeds: SupportsIndex
    initial_state: Values | None
    horizon: SupportsIndex | None
    sessions: Sequence[Options | Mapping[str, Any]] | None
