"""Rewrites expressions with an atom in place of each kink, jump and product with a switch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import TypeVar

import casadi as ca

from momp_engine.numerics.buffered import column
from momp_engine.numerics.graph import Graph
from momp_engine.numerics.piecewise.affine import ONE, ZERO, Affine, Column, Row
from momp_engine.numerics.piecewise.atoms import (
    Atom,
    Digit,
    Margin,
    Maximum,
    Product,
    Side,
    Square,
    steps_between,
)

MOST_COLUMNS = 5_000  # Of a block. An integrator repeats each kink, and each switch can double the products.
MOST_NESTED = 500  # Kinks that other kinks act on, counted for each. An integrator squares their number.
DEPTH = 12  # How deep coefficients are looked into. Beyond it, equal kinks only fail to share a column.
_SUMS = {ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE}
_CONDITIONS = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT}
_PRODUCTS = {ca.OP_MUL, ca.OP_IF_ELSE_ZERO}
_Added = TypeVar("_Added", bound=Column)


class NotLinear(Exception):
    """Its text says what stands in the way."""


@dataclass
class _Ladder:
    """The kinks max(s + shift, 0) of one s, as a table has them."""

    s: Affine
    hinges: dict[float, Maximum] = field(default_factory=dict)  # By shift.


@dataclass(frozen=True)
class _OfSwitch:
    """A function of one switch, by its two values. One may be undefined, as in a branch that is not taken."""

    z: Column
    off: ca.SX
    on: ca.SX


class Lifting:
    """`columns` are the variables that were added, and the atoms, each after those that it is made of.

    Where `approximate`, nothing is refused: a square gets tangents, and any other curve is linearised.
    """

    def __init__(self, *, approximate: bool) -> None:
        self.columns: list[Column] = []
        self._approximate = approximate
        self._by_symbol: dict[int, Column] = {}
        self._ladders: list[_Ladder] = []
        self._jumps: list[Side] = []
        self._products: dict[frozenset[Column], Product] = {}
        self._digits: dict[Column, Affine] = {}
        self._nested = 0

    def add(self, new: _Added) -> _Added:
        if len(self.columns) == MOST_COLUMNS:
            raise NotLinear(f"takes more than {MOST_COLUMNS} variables in a stage")
        if isinstance(new, Side):
            self._nested += sum(each.relaxed for each in new.arguments[0].terms)
        if self._nested > MOST_NESTED:
            raise NotLinear(f"has more than {MOST_NESTED} kinks inside other kinks in a stage")
        self.columns.append(new)
        self._by_symbol[new.symbol.element_hash()] = new
        return new

    def forms(self, expressions: ca.SX, *, switches_only: bool = False) -> list[Affine]:
        """Each expression of the columns' symbols as an affine form. Raises `NotLinear`.

        With `switches_only`, kinks and squares are linearised like any curve.
        """
        variables = column([each.symbol for each in self.columns])
        graph = Graph(expressions if switches_only else _unsealed(expressions, variables), variables)
        whole: dict[int, bool] = {}  # For each node that varies: whether whole columns alone move it.
        curved, new, switched = set[int](), dict[int, ca.SX](), dict[int, _OfSwitch]()
        conditions = _conditions(graph)
        for index, (operation, operands) in enumerate(zip(graph.operations, graph.operands, strict=True)):
            if operation == ca.OP_INPUT:
                variable = self.columns[graph.variable(index)]
                whole[index] = variable.whole is not None
                switched |= {index: _OfSwitch(variable, ZERO, ONE)} if variable.is_binary else {}
            if operation == ca.OP_OUTPUT or not (
                kinds := [whole[each] for each in operands if each in whole]
            ):
                continue
            whole[index], parts = all(kinds), [new.get(each) for each in operands]
            linear, bent = (
                _is_linear(operation, [each in whole for each in operands]),
                bool(curved & {*operands}),
            )
            known = [switched.get(each) for each in operands]
            switches = {each.z for each in known if each}
            if len(switches) == 1 and sum(map(bool, known)) == len(kinds) and operation != ca.OP_CALL:
                off = graph.rebuilt(index, [each and each.off for each in known])
                on = graph.rebuilt(index, [each and each.on for each in known])
                switched[index] = _OfSwitch(z := switches.pop(), off, on)
                if not linear or any(part is not None for part in parts):
                    new[index] = off + (on - off) * z.symbol
                continue
            wanted = not switches_only or whole[index] or (operation in _PRODUCTS and any(kinds))
            if not linear and wanted and operation != ca.OP_CALL:
                arguments = self._affine(column(graph.arguments(index, parts)), curved=bent)
                if (condition := conditions.get(index)) is not None:
                    arguments = [_only_if(condition, argument) for argument in arguments]
                if (lifted := self._lifted(operation, arguments, curved=bent)) is not None:
                    new[index] = lifted.expression
                    continue
            if not (linear or self._approximate):
                raise NotLinear("is not piecewise linear")
            curved |= {index} if bent or not linear else set()
            if any(part is not None for part in parts):
                new[index] = graph.rebuilt(index, parts)
        return self._affine(graph.expressions([new.get(root) for root in graph.roots]), curved=bool(curved))

    def rows(self) -> Iterator[Row]:
        """Those of the atoms. Whatever uses the forms must have pushed them."""
        atoms = [each for each in self.columns if isinstance(each, Atom)]
        for atom in reversed(atoms):
            atom.pass_on()
        for atom in atoms:
            yield from atom.rows()
        for ladder in self._ladders:
            active = reduce(ca.fmax, [hinge.pushed_up for hinge in ladder.hinges.values()], 0)
            for first, second in pairwise(sorted(ladder.hinges, reverse=True)):
                yield from steps_between(ladder.hinges[first], ladder.hinges[second], first - second, active)

    def _affine(self, expressions: ca.SX, *, curved: bool) -> list[Affine]:
        """Where they are `curved`, their linearisation at the reference."""
        keys = (symbol.element_hash() for symbol in ca.symvar(expressions))
        used = [self._by_symbol[key] for key in keys if key in self._by_symbol]
        symbols = column([each.symbol for each in used])
        # Reverse mode would carry NaN out of a branch that the parameters rule out.
        slopes = ca.jacobian(expressions, symbols, {"allow_reverse": False})
        if curved:
            at = column([each.reference for each in used])
            slopes, values = ca.substitute([slopes, expressions], [symbols], [at])
            constants = values - slopes @ at
        else:
            constants = ca.substitute(expressions, symbols, ca.SX.zeros(len(used)))
        terms: list[dict[Column, ca.SX]] = [{} for _ in range(expressions.numel())]
        for row, place, slope in zip(*slopes.sparsity().get_triplet(), slopes.nonzeros(), strict=True):
            terms[row] |= {} if slope.is_zero() else {used[place]: slope}
        return list(map(Affine, terms, ca.densify(constants).nonzeros()))

    def _lifted(self, operation: int, arguments: list[Affine], *, curved: bool) -> Affine | None:
        """None for a curve."""
        a, b, read = arguments[0], arguments[-1], {each for form in arguments for each in form.terms}
        if len(read) <= 1 and all(each.is_binary for each in read) and not curved:
            return _of_one_switch(operation, arguments)
        match operation:
            case ca.OP_FMAX:
                return self._maximum(a, b)
            case ca.OP_FMIN:
                return self._maximum(a * -1, b * -1) * -1
            case ca.OP_FABS:
                return self._maximum(a, a * -1)
            case ca.OP_LT:
                return self._above(b - a)
            case ca.OP_LE:
                return _not(self._above(a - b))
            case ca.OP_SIGN:
                return self._above(a) - self._above(a * -1)
            case ca.OP_NE | ca.OP_EQ:
                differ = self._above(a - b) + self._above(b - a)
                return differ if operation == ca.OP_NE else _not(differ)
            case ca.OP_NOT:
                return _not(a)
            case ca.OP_AND | ca.OP_IF_ELSE_ZERO:  # A condition is always made of comparisons.
                return self._product(a, b)
            case ca.OP_MUL | ca.OP_SQ if _is_whole(a) or _is_whole(b):
                return self._product(a, b) if _is_whole(a) else self._product(b, a)
            case ca.OP_SQ if self._approximate:
                return self.add(Square(a)).form
            case ca.OP_MUL if self._approximate and a.terms.keys() == b.terms.keys():
                ratio = b.size / (a.size + 1e-300)  # As in 0.5*x*x, whose curvature is in the first square.
                total, difference = (self.add(Square(a * ratio + b * sign)).form for sign in (1, -1))
                return Affine.total([(total - difference) * (1 / (4 * ratio + 1e-300))])
        return None

    def _maximum(self, a: Affine, b: Affine) -> Affine:
        """b + max(a − b, 0) can share its kink with others, but would push an atom in b both ways."""
        for top, base in ((a, b), (b, a)):
            if not any(each.relaxed for each in base.terms):
                return base + self._hinge(top - base)
        return self.add(Maximum(a, b, self.add(Side(a - b)))).form

    def _hinge(self, s: Affine) -> Affine:
        """max(s, 0). Where s is made of variables, its multiples and shifts have one ladder."""
        if not s.terms:
            return Affine({}, ca.fmax(s.constant, 0))
        first = s.terms[min(s.terms, key=self.columns.index)]
        plain = first.is_constant() and not any(each.relaxed for each in s.terms)
        factor = float(first) if plain else 1.0
        constant, shift = _shifted(s.constant)
        unshifted, shift = Affine(s.terms, constant) * (1 / factor), shift / factor
        ladder = next((each for each in self._ladders if _same(each.s, unshifted)), None)
        if ladder is None:
            self._ladders.append(ladder := _Ladder(unshifted))
        if shift not in ladder.hinges:
            own = ladder.s + shift
            ladder.hinges[shift] = self.add(Maximum(own, Affine({}), self.add(Side(own))))
        return ladder.hinges[shift].form * abs(factor) + (s if factor < 0 else 0)

    def _above(self, s: Affine) -> Affine:
        """[s > 0]"""
        if not s.terms:
            return Affine({}, s.constant > 0)
        jump = next((each for each in self._jumps if _same(each.arguments[0], s)), None)
        if jump is None:
            exact = len(s.terms) == 1 and s.constant.is_zero() and all(each.exact for each in s.terms)
            self._jumps.append(jump := self.add(Side(s, None if exact else self.add(Margin()))))
        return jump.form

    def _product(self, whole: Affine, other: Affine) -> Affine:
        switches = Affine.total(self._in_binary(each) * factor for each, factor in whole.terms.items())
        parts = [self._switched(z, other) * factor for z, factor in switches.terms.items()]
        return Affine.total([*parts, other * (whole.constant + switches.constant)])

    def _switched(self, z: Column, form: Affine) -> Affine:
        """z·form. For z = [s > 0], a multiple of s gives a kink, so a continuous `if_else` leaves no jump."""
        kink = Affine({})
        if isinstance(z, Side):
            (s,) = z.arguments
            pivot = max(s.terms, key=self.columns.index)
            slope = s.terms[pivot]
            if pivot in form.terms:
                share = ca.if_else(slope != 0, form.terms[pivot] / slope, 0)
                kink, form = self._hinge(s) * share, form - s * share
                if slope.is_constant():
                    form = Affine({y: c for y, c in form.terms.items() if y is not pivot}, form.constant)
        parts = [self._times(z, y).form * factor for y, factor in form.terms.items()]
        return Affine.total([kink, *parts, z.form * form.constant])

    def _times(self, z: Column, y: Column) -> Column:
        """Since z² = z, a product is known by the set of its factors."""
        ours, theirs = (each.factors if isinstance(each, Product) else frozenset([each]) for each in (z, y))
        if ours <= theirs:
            return y
        if (factors := ours | theirs) not in self._products:
            self._products[factors] = self.add(Product(z, y, factors))
        return self._products[factors]

    def _in_binary(self, n: Column) -> Affine:
        assert n.whole is not None
        if n.is_binary:
            return n.form
        if n not in self._digits:
            least, most = n.whole
            digits = [
                self.add(Digit(n.form - least, place)) for place in range(int(most - least).bit_length())
            ]
            total = Affine.total(digit.form * digit.worth for digit in digits)
            for first in digits[:1]:
                first.all = total
            self._digits[n] = total + least
        return self._digits[n]


def _is_linear(operation: int, varies: list[bool]) -> bool:
    scales = (operation == ca.OP_MUL and not all(varies)) or (operation == ca.OP_DIV and not varies[1])
    return scales or operation in _SUMS or (operation == ca.OP_IF_ELSE_ZERO and not varies[0])


def _is_whole(form: Affine) -> bool:
    """Whether it is made of whole columns alone, each of which has finitely many values."""
    return all(each.whole is not None and math.isfinite(each.whole[1] - each.whole[0]) for each in form.terms)


def _not(truth: Affine) -> Affine:
    return truth * -1 + 1


def _of_one_switch(operation: int, forms: list[Affine]) -> Affine:
    """f(z) = f(0) + z·(f(1) − f(0)), whatever f is."""
    apply = ca.SX.binary if forms[1:] else ca.SX.unary
    off = apply(operation, *(form.constant for form in forms))
    on = apply(operation, *(sum(form.terms.values(), form.constant) for form in forms))
    return Affine({z: on - off for form in forms for z in form.terms}, off)


def _conditions(graph: Graph) -> dict[int, ca.SX | None]:
    """For the nodes that vary: what the parameters must meet for one to count. None if it always does."""
    varies = set[int]()
    for index, (operation, operands) in enumerate(zip(graph.operations, graph.operands, strict=True)):
        if operation == ca.OP_INPUT or not varies.isdisjoint(operands):
            varies.add(index)
    conditions: dict[int, ca.SX | None] = {}
    for index in sorted(varies, reverse=True):
        own, operands = conditions.get(index), graph.operands[index]
        if graph.operations[index] == ca.OP_IF_ELSE_ZERO and operands[0] not in varies:
            test = graph.nodes[index].dep(0)
            own = test if own is None else ca.logic_and(own, test)
        for operand in varies.intersection(operands):
            if (other := conditions.setdefault(operand, own)) is not own:
                conditions[operand] = None if own is None or other is None else ca.logic_or(own, other)
    return conditions


def _only_if(condition: ca.SX, form: Affine) -> Affine:
    """A branch that the parameters rule out may be undefined, but its atoms still need numbers."""

    def masked(number: ca.SX) -> ca.SX:
        return number if number.is_constant() and number.is_regular() else ca.if_else(condition, number, 0)

    constant, shift = _shifted(form.constant)
    return Affine({each: masked(factor) for each, factor in form.terms.items()}, masked(constant) + shift)


def _shifted(constant: ca.SX, depth: int = DEPTH) -> tuple[ca.SX, float]:
    """As a part that depends on the parameters, plus a number."""
    if constant.is_constant():
        return ZERO, float(constant)
    if depth and constant.op() in (ca.OP_ADD, ca.OP_SUB):
        (left, first), (right, second) = (_shifted(constant.dep(side), depth - 1) for side in (0, 1))
        return (
            (left + right, first + second) if constant.op() == ca.OP_ADD else (left - right, first - second)
        )
    return constant, 0.0


def _same(one: Affine, other: Affine) -> bool:
    if one.terms.keys() != other.terms.keys():
        return False
    pairs = [(one.constant, other.constant), *((c, other.terms[each]) for each, c in one.terms.items())]
    return all(ca.is_equal(ours, theirs, DEPTH) for ours, theirs in pairs)


def _unsealed(expressions: ca.SX, variables: ca.SX) -> ca.SX:
    """Without what guards an `if_else`'s derivatives: its tests for finite values and its stand-in for 0."""
    graph, new = Graph(expressions, variables), dict[int, ca.SX]()
    if ca.OP_IF_ELSE_ZERO not in graph.operations:
        return expressions
    for index, (operation, operands) in enumerate(zip(graph.operations, graph.operands, strict=True)):
        parts = [new.get(operand) for operand in operands]
        if operation in (ca.OP_LT, ca.OP_LE) and ca.is_equal(graph.nodes[index].dep(1), ca.SX(math.inf)):
            new[index] = ca.SX(1)
        elif operation == ca.OP_FLOOR and graph.operations[operands[0]] in _CONDITIONS:
            new[index] = ca.SX(0)
        elif operation != ca.OP_OUTPUT and any(part is not None for part in parts):
            new[index] = graph.rebuilt(index, parts)
    return graph.expressions([new.get(root) for root in graph.roots])
