"""A document's names element by element: `x[0]` and `x[1]` for a vector `x` of size 2."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

from momp_engine.document.ordering import order_definitions
from momp_engine.document.outline import Outline, Site, whole
from momp_engine.document.parts import Algebraic, Table, Variable, joined
from momp_engine.document.sections import Sections
from momp_engine.expressions import Expression, InvalidExpression, parse
from momp_engine.expressions.expression import Load, Pick
from momp_engine.expressions.shapes import Mismatch, Shape, TableSize, indices, result_shape, shape_of
from momp_engine.validation.values import element

TIME = "time"


@dataclass(frozen=True)
class Element:
    """A variable that is a single number."""

    min: float | None = None
    max: float | None = None
    scale: float | None = None
    guess: float | None = None
    unit: str | None = None
    integer: bool | None = None
    min_on: int | None = None
    min_off: int | None = None

    @property
    def dwell(self) -> int:
        """How many earlier values tell whether a switch may change. 0 where it always may."""
        longest = max(self.min_on or 1, self.min_off or 1)
        return longest if longest > 1 else 0


class Flat:
    """Each part is worked out when it is first needed, for a document that has been checked."""

    def __init__(self, written: Sections) -> None:
        self._written, self.tables = written, frozenset(written.tables)

    @cached_property
    def states(self) -> dict[str, Element]:
        return _elements(self._written.states)

    @cached_property
    def inputs(self) -> dict[str, Element]:
        return _elements(self._written.inputs)

    @cached_property
    def integers(self) -> dict[str, Element]:
        """The inputs that take whole values only."""
        return {name: each for name, each in self.inputs.items() if each.integer}

    @cached_property
    def algebraic(self) -> dict[str, Element]:
        return _elements(self._written.algebraic)

    @cached_property
    def definitions(self) -> dict[str, None]:
        """The algebraic variables too. A matrix has no elements by name."""
        names = (name for key in self._written.definitions for name in self.names(key))
        return dict.fromkeys([*names, *self.algebraic])

    @cached_property
    def sensors(self) -> dict[str, float | None]:
        """With the standard deviations of their noise."""
        return self.spread({key: sensor.std for key, sensor in self._written.sensors.items()})

    @cached_property
    def noise(self) -> dict[str, float]:
        return self.spread(self._written.estimator.noise)

    @cached_property
    def initial_state(self) -> dict[str, float] | None:
        return self.spread(self._written.initial_state) if self._written.initial_state else None

    @cached_property
    def equilibrium(self) -> dict[str, None]:
        """What is pinned."""
        return self.spread(dict.fromkeys(self._written.equilibrium))

    @cached_property
    def biased(self) -> tuple[str, ...]:
        """What can take a bias: each state's equation, and each definition that is measured."""
        if not (self.sensors and self._written.estimator.offset_free):
            return ()
        return (*self.states, *(name for name in self.sensors if name not in self.states))

    @cached_property
    def priced(self) -> tuple[str, ...]:
        """The pins, where a measured one is to be reached with no offset whatever the first cost prefers."""
        guaranteed = self.biased and self._written.terminal.guarantees
        return tuple(self.equilibrium) if guaranteed and self.equilibrium.keys() & self.sensors.keys() else ()

    @cached_property
    def delays(self) -> dict[str, int]:
        """How far back each state and input is remembered, if at all, in declared order."""
        reads = {read for _, expression in self.expressions for read in _delayed_reads(expression)}
        longest = {
            name: load.lag for load, pick in sorted(reads, key=_lag) for name in self._picked(load.name, pick)
        }
        variables = (self.states | self.inputs).items()
        return {name: lag for name, each in variables if (lag := max(longest.get(name, 0), each.dwell))}

    @cached_property
    def remembered(self) -> dict[str, int]:
        """The delays that take more than the previous input."""
        return {name: lag for name, lag in self.delays.items() if lag > 1 or name in self.states}

    @cached_property
    def uncertain(self) -> int:
        """How many states an estimator has: the declared ones, and their delayed values."""
        return len(self.states) + sum(lag for name, lag in self.delays.items() if name in self.states)

    @cached_property
    def uses_time(self) -> bool:
        declared = TIME in self.declared_shapes or TIME in self._written.definitions
        return not declared and any(TIME in expression.names for _, expression in self.expressions)

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The declared ones, and `time`, which the engine treats as one with a forecast."""
        return self._written.parameters | dict.fromkeys([TIME] * self.uses_time, 0.0)

    @cached_property
    def expressions(self) -> list[tuple[Site, Expression]]:
        sites = Outline(self._written.model_dump(exclude={"constants"})).sites
        return [(site, site.parse(self.tables)) for site in sites]

    @cached_property
    def formulas(self) -> dict[str, Expression]:
        """Those of the definitions, each after those that it uses."""
        parsed = {name: parse(joined(text), self.tables) for name, text in self._written.definitions.items()}
        return {name: parsed[name] for name in order_definitions(parsed).order}

    @cached_property
    def declared_shapes(self) -> dict[str, Shape]:
        """Those of all names but the definitions."""
        written = self._written
        variables: dict[str, Variable | Algebraic] = {**written.states, **written.inputs, **written.algebraic}
        shapes: dict[str, Shape] = {name: (v.size,) if v.size else () for name, v in variables.items()}
        return shapes | {name: data_shape(v) for name, v in (written.parameters | written.constants).items()}

    @cached_property
    def has_vectors(self) -> bool:
        """Whether any name stands for more than a number. It parses nothing."""
        texts = (str(joined(formula)) for formula in self._written.definitions.values())
        return any(self.declared_shapes.values()) or any("[" in text for text in texts)

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        shapes = self.declared_shapes | dict.fromkeys(self._written.definitions, ())
        for name, expression in self.formulas.items() if self.has_vectors else ():
            shapes[name] = self.shape(expression, shapes)
        return shapes

    def shape(
        self,
        expression: Expression,
        shapes: Mapping[str, Shape] | None = None,
        spend: Callable[[int], None] = lambda work: None,
    ) -> Shape:
        """Raises `Mismatch`."""
        known = self.shapes if shapes is None else shapes
        return shape_of(expression, lambda load: known.get(load.name, ()), self._table_sizes, spend)

    def names(self, key: str) -> list[str]:
        """The elements that a key stands for: `x`, `x[0]` or `x[1:3]`. Raises `Mismatch`."""
        return self._picked(whole(key), None if whole(key) == key else _pick_in(key))

    def spread(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Values by key as values by element. One that is no list holds for all of its key's elements."""
        return {
            name: _entry(value, i) for key, value in given.items() for i, name in enumerate(self.names(key))
        }

    def _picked(self, name: str, pick: Pick | None) -> list[str]:
        shape = self.declared_shapes[name] if name in self.declared_shapes else self.shapes[name]
        if pick:
            result_shape(pick, [shape])  # For its faults.
        if len(shape) != 1:
            return [] if shape else [name]
        return [element(name, index) for index in (indices(pick.keys[0], *shape) if pick else range(*shape))]

    @cached_property
    def _table_sizes(self) -> dict[str, TableSize]:
        return {name: _size(table) for name, table in self._written.tables.items()}


def data_shape(data: object) -> Shape:
    return (len(data), *data_shape(data[0])) if isinstance(data, list) else ()


def _elements(variables: Mapping[str, Variable | Algebraic]) -> dict[str, Element]:
    elements = {}
    for name, variable in variables.items():
        given = {field: getattr(variable, field, None) for field in Element.__annotations__}
        for index in range(variable.size or 1):
            own = {field: _entry(value, index) for field, value in given.items()}
            elements[element(name, index) if variable.size else name] = Element(**own)
    return elements


def _entry(value: Any, index: int) -> Any:
    return value[index] if isinstance(value, list) else value


def _pick_in(key: str) -> Pick:
    with suppress(InvalidExpression):
        match parse(key).program:
            case (Load(), Pick() as pick):
                return pick
    raise Mismatch("a key is a name, an element or a slice, as in x, x[0] or x[1:3]")


def _delayed_reads(expression: Expression) -> Iterator[tuple[Load, Pick | None]]:
    """With the index that follows, so that delay(u[0], 9) remembers nothing of u[1]."""
    if any(load.lag for load in expression.offsets):
        for load, following in zip_longest(expression.program, expression.program[1:]):
            if isinstance(load, Load) and load.lag:
                yield load, following if isinstance(following, Pick) else None


def _lag(read: tuple[Load, Pick | None]) -> int:
    return read[0].lag


def _size(table: Table) -> TableSize:
    axes = table.axes
    return TableSize(len(axes), math.prod(len(axis) * (4 if table.kind == "smooth" else 2) for axis in axes))
