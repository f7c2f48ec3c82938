"""A document against the limits. Those on an outline come first, and parse nothing."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import accumulate

from momp_engine.document.model import Document
from momp_engine.document.outline import Outline, entries, items, number
from momp_engine.document.parts import DEFAULT_SUBSTEPS
from momp_engine.errors import Fault
from momp_engine.expressions import parse_inequality
from momp_engine.limits import Limits
from momp_engine.validation.values import LARGEST_WHOLE
from momp_engine.validation.wording import child, refuse


def bulk_faults(outline: Outline, limits: Limits) -> Iterator[Fault]:
    """What makes a document too large to examine further."""
    for section, names in outline.sections.items():
        yield from limits.exceeded(section, _elements(names), section)
    yield from limits.exceeded("sensors", len(outline.sensors), "sensors")
    yield from limits.exceeded("objectives", len(outline.objectives), "objectives")
    yield from limits.exceeded("constraints", len(outline.constraints), "constraints")
    terminal = items(outline.terminal.get("constraints"))
    yield from limits.exceeded("constraints", len(terminal), "terminal.constraints")


def expression_faults(outline: Outline, limits: Limits) -> Iterator[Fault]:
    """What makes its expressions too large to parse."""
    texts = [(site.path, site.source) for site in outline.sites if isinstance(site.source, str)]
    for path, text in texts:
        yield from limits.exceeded("expression_length", len(text), path)
    total = sum(len(text) for _, text in texts)
    yield from limits.exceeded("total_expression_length", total)
    if total <= limits.total_expression_length:
        for path, text in texts:
            yield from limits.exceeded("expression_nesting", nesting(text), path)


def nesting(text: str) -> int:
    return max(accumulate(1 if bracket in "([" else -1 for bracket in re.findall(r"[][()]", text)), default=0)


def other_size_faults(outline: Outline, limits: Limits) -> Iterator[Fault]:
    """The limits that need not keep the other faults from being listed."""
    for path, text in _labels(outline):
        if isinstance(text, str):
            yield from limits.exceeded("name_length", len(text), path)
    if isinstance(description := outline.fields.get("description"), str):
        yield from limits.exceeded("description_length", len(description), "description")
    substeps = (
        _count(outline.dynamics.get("substeps", DEFAULT_SUBSTEPS)) if outline.dynamics.get("ode") else 1
    )
    yield from limits.exceeded("substeps", substeps, "dynamics.substeps")
    width = _elements(outline.states) + _elements(outline.inputs)
    horizon = _count(outline.fields.get("horizon"))
    yield from horizon_faults(horizon, width * substeps if substeps <= limits.substeps else 0, limits)


def expanded_faults(document: Document, limits: Limits) -> Iterator[Fault]:
    """The limits on what vectors and delays expand to. Each is checked before anything that large is made."""
    flat, estimator = document.flat, document.estimator
    defined = sum(math.prod(flat.shapes[name]) for name in document.definitions if len(flat.shapes[name]) < 2)
    refuse(limits.exceeded("definitions", defined, "definitions"))
    for path, texts in (
        ("constraints", [constraint.expression for constraint in document.constraint_list]),
        ("terminal.constraints", document.terminal.constraints),
    ):
        rows = sum(math.prod(flat.shape(parse_inequality(text, flat.tables))) for text in texts)
        yield from limits.exceeded("constraints", rows, path)
    yield from limits.exceeded("delayed", sum(flat.remembered.values()))
    yield from horizon_faults(document.horizon, stage_size(document), limits)
    yield from limits.exceeded("sensors", len(flat.sensors), "sensors")
    if document.sensors:
        unknowns = flat.uncertain + len(flat.sensors) + len(estimator.parameters)
        samples = 1 + estimator.window if estimator.kind == "mhe" else 1
        yield from limits.exceeded("estimator_size", unknowns * samples, "estimator")


def stage_size(document: Document) -> int:
    flat, substeps = document.flat, document.dynamics.substeps if document.dynamics.ode else 1
    return substeps * (len(flat.states) + len(flat.inputs)) + sum(flat.remembered.values())


def horizon_faults(horizon: int, stage_size: int, limits: Limits) -> Iterator[Fault]:
    if horizon > limits.horizon:
        return limits.exceeded("horizon", horizon, "horizon")
    return limits.exceeded("problem_size", horizon * stage_size, "horizon")


def _elements(section: Mapping[str, object]) -> int:
    return sum(_count(entries(entry).get("size")) for entry in section.values())


def _count(value: object) -> int:
    """1 in place of what is no count: the check of the shape reports that."""
    count = number(value)
    return int(count) if count is not None and 1 <= count <= LARGEST_WHOLE else 1


def _labels(outline: Outline) -> Iterator[tuple[str, object]]:
    yield "name", outline.fields.get("name")
    for section, names in outline.sections.items():
        for name, entry in names.items():
            yield child(section, name), name
            if unit := entries(entry).get("unit"):
                yield f"{child(section, name)}.unit", unit
    for section, parts in (("objectives", outline.objectives), ("constraints", outline.constraints)):
        for index, part in enumerate(parts):
            yield f"{section}[{index}].name", entries(part).get("name")
