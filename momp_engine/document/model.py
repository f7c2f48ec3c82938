"""The problem document."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Self

from pydantic import ConfigDict, ModelWrapValidatorHandler, PrivateAttr, model_validator

from momp_engine.document.flat import Flat
from momp_engine.document.outline import entries
from momp_engine.document.sections import Sections
from momp_engine.expressions import Expression

_EXAMPLE: dict[str, Any] = {
    "name": "tank",
    "states": {"level": {"min": 0, "max": 1, "unit": "m"}},
    "inputs": {"flow": {"min": -0.2, "max": 0.2}},
    "parameters": {"target": 0.5},
    "dynamics": {"next": {"level": "level + flow"}},
    "objectives": [
        {"name": "tracking", "stage": "(level - target)^2 + flow^2"},
        {"name": "reserve", "stage": "(level - 0.8)^2 + flow^2"},
    ],
    "horizon": 5,
    "initial_state": {"level": 0.3},
}


class Document(Sections):
    """A control problem: the plant, its objectives and constraints, and where plans must end."""

    # Validation checks the shape alone, which makes reopening cheap. `parse_document` checks the meaning.
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    _posted: Any = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _remember_layout(cls, data: object, handler: ModelWrapValidatorHandler[Self]) -> Self:
        document = handler(data)
        if isinstance(data, Mapping):
            document._posted = _laid_out(document.model_dump(exclude_unset=True), data)
        return document

    def to_json(self) -> dict[str, Any]:
        """The document as it was posted, except that numbers have lost their quotes and names are in NFC."""
        return dict(_laid_out(self.model_dump(exclude_unset=True), self._posted))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        for cached in copy.__dict__.keys() - type(self).model_fields.keys():
            del copy.__dict__[cached]  # It describes the original.
        return copy

    @cached_property
    def flat(self) -> Flat:
        """Its names element by element, as the engine and every answer have them."""
        return Flat(self)

    def expressions(self) -> Iterator[tuple[str, Expression]]:
        """Every expression with its path. An inequality comes as the g of g <= 0."""
        for site, expression in self.flat.expressions:
            yield site.path, expression

    def reach(self, expression: Expression) -> frozenset[str]:
        """The states, inputs and parameters that it depends on. `prev(u)` counts as u; `steady()` as none."""
        digits = f"{_union(expression, self._reach_bits):b}"[::-1]
        return frozenset(name for name, digit in zip(self._reach_bits, digits, strict=False) if digit == "1")

    @cached_property
    def _reach_bits(self) -> dict[str, int]:
        """One bit for each variable: sets of names would take quadratic memory along a chain."""
        bits = {name: 1 << index for index, name in enumerate([*self.states, *self.inputs, *self.parameters])}
        for name, expression in self.flat.formulas.items():
            bits[name] = _union(expression, bits)
        return bits

    @property
    def definition_order(self) -> tuple[str, ...]:
        """Each definition after those that it uses."""
        return tuple(self.flat.formulas)

    @property
    def previous_inputs(self) -> tuple[str, ...]:
        """The inputs that appear in `prev()` or `delay()` or have a dwell time, in declared order."""
        return tuple(name for name in self.flat.delays if name in self.flat.inputs)

    @cached_property
    def objective_names(self) -> tuple[str, ...]:
        return tuple(objective.name for objective in self.objectives)

    @cached_property
    def uses_steady(self) -> bool:
        return any(expression.steady_names for _, expression in self.expressions())

    @cached_property
    def needs_equilibrium(self) -> bool:
        return self.terminal.guarantees or self.uses_steady

    @cached_property
    def digest(self) -> str:
        """A hash of everything but `name` and `description`. The order of names counts."""
        content = self.model_dump(exclude={"name", "description", "constraints"})
        content["constraints"] = [constraint.model_dump() for constraint in self.constraint_list]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _union(expression: Expression, bits: Mapping[str, int]) -> int:
    union = 0
    for name in expression.names | expression.prev_names:
        union |= bits.get(name, 0)
    return union


def _laid_out(value: Any, posted: object) -> Any:
    """Validated data in the order that it was posted in, with whole numbers still whole."""
    if isinstance(value, dict):
        given = entries(posted)
        return {key: _laid_out(value[key], given.get(key)) for key in given | value if key in value}
    if isinstance(value, list) and isinstance(posted, list) and len(value) == len(posted):
        return list(map(_laid_out, value, posted))
    return posted if type(posted) is int and posted == value else value
