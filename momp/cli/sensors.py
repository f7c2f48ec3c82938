"""What is true, estimated and measured in a simulation with sensors."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from momp.client.records import Trajectory
from momp_engine.document import Document

Values = Sequence[float | None]


class Views(NamedTuple):
    """One state or measured definition at each step, with None for what is not known."""

    true: Values
    estimated: Values
    measured: Values


def groups(document: Document) -> Iterable[str]:
    """Those of a trajectory that hold them, and the parameters that are estimated on line."""
    if document.flat.sensors:
        yield from ("measurements", "plant")
    if document.flat.sensors.keys() - document.flat.states.keys():
        yield from ("definitions", "plant_definitions")
    if document.estimator.parameters:
        yield "parameters"


def views(document: Document, trajectory: Trajectory) -> dict[str, Views]:
    """The states, and after them the definitions that are measured."""
    unknown = [None] * len(trajectory.k)
    true = (trajectory.plant_definitions or {}) | (trajectory.plant or {})
    estimated: dict[str, Values] = {**(trajectory.definitions or {}), **trajectory.states}
    measured = trajectory.measurements or {}
    return {
        name: Views(true.get(name, unknown), estimated[name], measured.get(name, unknown))
        for name in (*document.flat.states, *document.flat.sensors)
    }


def rms_error(values: Values, true: Values) -> float | None:
    errors = [a - b for a, b in zip(values, true, strict=True) if a is not None and b is not None]
    return math.hypot(*errors) / math.sqrt(len(errors)) if errors else None
