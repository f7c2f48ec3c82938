"""A parsed expression: a flat program, so that no length or depth needs recursion."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from momp_engine.errors import Fault, InvalidInput
from momp_engine.validation.wording import line_and_column


class Load(NamedTuple):
    """Push a value by name. `source` is `value`, `steady`, `prev` or `delay`."""

    source: str
    name: str
    lag: int = 0
    """How many samples ago."""


class Apply(NamedTuple):
    """Replace the top `arity` values by the result of an operator or function."""

    operation: str
    arity: int


class Lookup(NamedTuple):
    """Replace the top `arity` values by a table's value there."""

    arity: int
    table: str


Span = tuple[int | None, int | None, int | None]


class Pick(NamedTuple):
    """Replace the top value by some of its elements. A key is an index or a slice, for one axis."""

    keys: tuple[int | Span, ...]
    arity: int = 1


Operation = Apply | Lookup | Pick
Instruction = float | Load | Operation


@dataclass(frozen=True)
class Expression:
    """Mathematics as the user wrote it, and as postfix instructions for a stack."""

    text: str
    program: tuple[Instruction, ...] = field(repr=False)
    offsets: Mapping[Load, int] = field(repr=False, compare=False)
    """Where in the text each name first appears."""
    is_equation: bool = False
    """For a constraint: it says g == 0, and not g <= 0."""
    places: Sequence[int] = field(default=(), repr=False, compare=False)
    """Where in the text each instruction stands."""

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that it uses outside `steady()`, `prev()` and `delay()`, `pi` among them."""
        return self._names("value")

    @cached_property
    def steady_names(self) -> frozenset[str]:
        return self._names("steady")

    @cached_property
    def prev_names(self) -> frozenset[str]:
        return self._names("prev")

    def _names(self, source: str) -> frozenset[str]:
        return frozenset(load.name for load in self.offsets if load.source == source)

    def where(self, load: Load) -> str:
        return position(self.text, self.offsets[load])


class InvalidExpression(InvalidInput):
    """Text that is no expression. `partial` has its names, if it could be read that far."""

    def __init__(self, faults: Iterable[Fault], partial: Expression | None = None) -> None:
        super().__init__(faults)
        self.partial = partial


def position(text: str, offset: int) -> str:
    """A place in an expression, in words."""
    return line_and_column(text, offset) if "\n" in text.rstrip() else f"column {offset + 1}"
