"""Columns, and affine forms of them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, TypeAlias

import casadi as ca

Scalar: TypeAlias = ca.SX | float

CANCELLED = 1e-12  # Of a form's size. A smaller term is what round-off leaves of two that cancel.
ZERO, ONE = ca.SX(0), ca.SX(1)


def unit(size: Scalar) -> ca.SX:
    """The power of two at or below a size. It scales with no round-off, so prices stay whole cents."""
    return ca.if_else(size > 0, 2 ** ca.floor(ca.log(size) / math.log(2)), 1)


@dataclass(eq=False)
class Column:
    """It lies in [`low`, `high`], which is finite and gives the big-Ms. Only `bounds` bind it.

    `whole` is the least and the most value of one that takes whole values only. `exact` says that plans hold
    it just as it is solved for. A `relaxed` one can stray from its true value. Where an objective or a row
    would gain from that, it is `pushed_down` or `pushed_up`.
    """

    relaxed: ClassVar[bool] = False

    low: Scalar
    high: Scalar
    size: Scalar
    bounds: tuple[Scalar, Scalar] = (-math.inf, math.inf)
    whole: tuple[float, float] | None = None
    exact: bool = False
    pushed_down: Scalar = 0
    pushed_up: Scalar = 0
    symbol: ca.SX = field(default_factory=lambda: ca.SX.sym("v"))
    reference: ca.SX = field(default_factory=lambda: ca.SX.sym("r"))  # Where curves are linearised.

    @property
    def is_binary(self) -> bool:
        return self.whole == (0, 1)

    @property
    def integer(self) -> Scalar:
        """Whether the solver has to make it whole."""
        return self.whole is not None

    @property
    def form(self) -> "Affine":
        return Affine({self: ONE})


@dataclass(frozen=True, eq=False)
class Affine:
    """Σ coefficient·column + constant"""

    terms: Mapping[Column, ca.SX]
    constant: ca.SX = field(default_factory=lambda: ZERO)

    @classmethod
    def total(cls, forms: Iterable["Affine"]) -> "Affine":
        terms: dict[Column, ca.SX] = {}
        constant = ZERO
        for form in forms:
            constant = constant + form.constant
            for column, factor in form.terms.items():
                terms[column] = terms[column] + factor if column in terms else factor
        return cls({column: factor for column, factor in terms.items() if not factor.is_zero()}, constant)

    def __add__(self, other: "Affine | Scalar") -> "Affine":
        return Affine.total([self, other if isinstance(other, Affine) else Affine({}, ca.SX(other))])

    def __sub__(self, other: "Affine | Scalar") -> "Affine":
        return self + other * -1

    def __mul__(self, factor: Scalar) -> "Affine":
        return Affine({column: own * factor for column, own in self.terms.items()}, self.constant * factor)

    @cached_property
    def expression(self) -> ca.SX:
        return sum((factor * column.symbol for column, factor in self.terms.items()), self.constant)

    @cached_property
    def at_reference(self) -> ca.SX:
        return sum((factor * column.reference for column, factor in self.terms.items()), self.constant)

    @cached_property
    def low(self) -> ca.SX:
        ends = (ca.fmin(factor * column.low, factor * column.high) for column, factor in self.terms.items())
        return sum(ends, self.constant)

    @cached_property
    def high(self) -> ca.SX:
        ends = (ca.fmax(factor * column.low, factor * column.high) for column, factor in self.terms.items())
        return sum(ends, self.constant)

    @cached_property
    def size(self) -> ca.SX:
        return sum((ca.fabs(factor) * column.size for column, factor in self.terms.items()), ZERO)

    def push(self, down: Scalar, up: Scalar) -> None:
        """Tells the columns in which directions something gains from an error in this form."""
        for column, factor in self.terms.items():
            if column.relaxed:
                least = 0 if factor.is_constant() else CANCELLED * self.size
                size = column.size + (column.size == 0)  # One that is always 0 can stray too, by its `unit`.
                rises, falls = factor * size > least, factor * size < -least
                column.pushed_down = ca.fmax(column.pushed_down, rises * down + falls * up > 0)
                column.pushed_up = ca.fmax(column.pushed_up, rises * up + falls * down > 0)


@dataclass(frozen=True)
class Row:
    """form ≤ 0, or form = 0, where it is `active`. Its tolerance goes by `size`.

    In a row of a jump, `opened` takes the place of that 0 once the jump's own point belongs to its open side.
    """

    form: Affine
    size: Scalar
    active: Scalar = 1
    equal: Scalar = 0
    opened: Scalar = 0
