"""Smooth stand-ins for the kinks of `abs`, `max` and `min`, which are moved until they are exact.

Each kink is max(s, 0) of a *switch* s. It becomes θs + β(√(s² + w²) − w) + c, with four numbers of the
program, so one compiled function serves for all of these shapes:

- a *blur*, the hyperbola with θ = β = ½, which leads a solver from afar;
- a *line*, with θ = 0 or 1 and β = 0, which is exact on its own side;
- a *hold*, a steep parabola of slope θ, which is exact on the kink and keeps the point there. Its slope after
  a solve is the next θ, as in the method of multipliers. A slope outside [0, 1] lets the point go.
"""

from functools import cache, cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from momp_engine.numerics.arrays import Array, Indices, Mask
from momp_engine.numerics.buffered import column
from momp_engine.numerics.tolerances import ACTIVE, KINK_FORCE, ON_KINK

BLURS = (3e-2, 1e-3, 3e-5, 1e-6, 3e-8, 1e-9, ON_KINK)  # Widths, of the switch's scale.
NEAR = 3  # Within this many widths of a blur, a point may belong on the kink.
STIFFNESS = 1e6  # The curvature that a hold adds to the Lagrangian.
PARABOLA = 1e3  # A hold's β. Far beyond any slope that it takes, so that it does not flatten out.
SHARP = 1e-30

KINKS = {ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN}
_OPAQUE = {ca.OP_SIGN, ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE}
_OPAQUE |= {ca.OP_NOT, ca.OP_AND, ca.OP_OR}
_SINGULAR = {ca.OP_SQRT, ca.OP_LOG, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_INV, ca.OP_ASIN, ca.OP_ACOS}
_PASSING = KINKS | {ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_TWICE, ca.OP_IF_ELSE_ZERO}


class Kinks:
    """`rounded` is `expressions` with the stand-ins. `numbers` has θ, β, w and c of one after the other.

    Equal kinks must share their price, so they must be one node, as after `ca.cse`.
    """

    def __init__(self, expressions: ca.SX, variables: ca.SX) -> None:
        self._variables = variables
        self._switches: list[ca.SX] = []
        self._numbers: list[ca.SX] = []
        self._arguments: list[int] = []
        self.rounded = self._rewritten(expressions)
        self.count, self.numbers = len(self._switches), column(self._numbers)

    @property
    def tables(self) -> Indices:
        """For each kink, the first that has its argument."""
        _, first, which = np.unique(self._arguments, return_index=True, return_inverse=True)
        return first[which]

    def survey(self, arguments: list[ca.SX]) -> ca.Function:
        """(the expressions' `arguments`, their multipliers, the variables' `freedom`) → a `Survey`, flat."""
        rows, switches = self.rounded.numel(), column(self._switches)
        multipliers, generic = ca.SX.sym("m", rows), ca.SX(np.random.default_rng(0).uniform(1, 2, rows))
        inward, movable = (ca.SX.sym("v", self._variables.numel()) for _ in range(2))
        fields = [column([])]
        if self.count:
            offsets, slopes = self.numbers[3::4], ca.jacobian(switches, self._variables)
            price, effect = (ca.gradient(ca.dot(m, self.rounded), offsets) for m in (multipliers, generic))
            lean, sizes = slopes @ inward, ca.fabs(slopes)
            free = ca.fabs(lean) < (1 - 1e-9) * (sizes @ movable)
            fields = [switches, price, ca.sum2(sizes), lean, free, effect != 0]
        flat = ca.densify(ca.vec(ca.horzcat(*fields).T))
        return ca.Function("survey", [*arguments, multipliers, inward, movable], [flat], {"cse": True})

    def _rewritten(self, expressions: ca.SX) -> ca.SX:
        """What has no kink below it stays the same node."""
        graph = _Graph(expressions, self._variables)
        if not graph.kinked:
            return expressions
        # Each node is wanted with its kinks rounded, or kept, or both ways.
        wanted = {(root, False): graph.operands(root, False) for root in graph.roots if root in graph.kinked}
        pending = list(wanted)
        while pending:
            for key in wanted[pending.pop()]:
                if key not in wanted and key[0] in graph.kinked:
                    wanted[key] = graph.operands(*key)
                    pending.append(key)
        new: dict[tuple[int, bool], ca.SX] = {}
        for (index, kept), operands in sorted(wanted.items()):
            operation = graph.operations[index]
            is_rounded = operation in KINKS and index in graph.varying and not kept
            if is_rounded or any(key in new for key in operands):
                node = graph.nodes[index]
                parts = [_replaced(node.dep(side), new.get(key)) for side, key in enumerate(operands)]
                new[index, kept] = self._rounded(node, *parts) if is_rounded else _rebuilt(node, parts)
        originals = zip(graph.roots, ca.densify(expressions).nonzeros(), strict=True)
        return column([new.get((root, False), original) for root, original in originals])

    def _rounded(self, kink: ca.SX, a: ca.SX, b: ca.SX | None = None) -> ca.SX:
        self._numbers.append(ca.SX.sym("k", 4))
        switch, highest, lowest = _stand_in()(a, -a if b is None else b, self._numbers[-1])
        self._switches.append(switch)
        self._arguments.append(argument_of(kink))
        return lowest if kink.op() == ca.OP_FMIN else highest


def argument_of(kink: ca.SX) -> int:
    """Tells the x of max(x − p, 0). A table's kinks share it."""
    inner = kink.dep(int(kink.dep(0).is_constant()))
    return int((inner.dep(0) if inner.op() == ca.OP_SUB and inner.dep(1).is_constant() else inner).element_hash())


def _replaced(operand: ca.SX, new: ca.SX | None) -> ca.SX:
    if new is None:
        return operand
    return new[operand.which_output()] if operand.is_output() else new


def _rebuilt(node: ca.SX, operands: list[ca.SX]) -> ca.SX:
    if node.is_call():
        return node.which_function()(column(operands))
    return (ca.SX.binary if operands[1:] else ca.SX.unary)(node.op(), *operands)


@cache
def _stand_in() -> ca.Function:
    """(a, b, the four numbers) → the switch, max(a, b), min(a, b)."""
    a, b, numbers = ca.SX.sym("a"), ca.SX.sym("b"), ca.SX.sym("k", 4)
    switch, (slope, bend, width, offset) = a - b, numbers.nonzeros()
    hinge = slope * switch + bend * switch**2 / (ca.sqrt(switch**2 + width**2) + width) + offset
    return ca.Function("stand_in", [a, b, numbers], [switch, b + hinge, a - hinge])


class _Graph:
    """Expressions as numbered nodes, operands first. Asking CasADi's own nodes is many times slower."""

    def __init__(self, expressions: ca.SX, variables: ca.SX) -> None:
        options = {"allow_free": True, "live_variables": False}
        self._function = function = ca.Function("graph", [variables], [ca.densify(expressions)], options)
        self.operations: list[int] = list(map(function.instruction_id, range(function.n_instructions())))
        self.roots: list[int] = []
        self.varying: set[int] = set()  # What has a derivative by the variables.
        self.kinked: set[int] = set()  # The kinks among those, and what is made of them.
        self._operands: dict[int, list[int]] = {}
        if not KINKS.isdisjoint(self.operations):
            self._read()

    @cached_property
    def nodes(self) -> ca.SX:
        return self._function.instructions_sx()

    def operands(self, index: int, kept: bool) -> list[tuple[int, bool]]:
        """Each with whether a kink there is kept: as in sqrt(max(x, 0)), it may guard a domain."""
        operation, operands = self.operations[index], self._operands[index]
        is_choice = operation == ca.OP_ADD and any(self.operations[a] == ca.OP_IF_ELSE_ZERO for a in operands)
        kept = operation in _SINGULAR or (kept and (operation in _PASSING or is_choice))
        if operation == ca.OP_SQ and self.operations[operands[0]] in KINKS:  # max(x, 0)² and |x|² are smooth.
            kink = self.nodes[operands[0]]
            kept = kink.n_dep() == 1 or kink.dep(0).is_zero() or kink.dep(1).is_zero()
        return [(a, kept or (operation == ca.OP_DIV and side == 1)) for side, a in enumerate(operands)]

    def _read(self) -> None:
        reads, writes = self._function.instruction_input, self._function.instruction_output
        writer: dict[int, int] = {}
        for index, operation in enumerate(self.operations):
            if operation == ca.OP_OUTPUT:
                self.roots.append(writer[reads(index)[0]])
                continue
            if operation == ca.OP_INPUT:
                self.varying.add(index)
            elif operation not in (ca.OP_CONST, ca.OP_PARAMETER):
                self._operands[index] = operands = [writer[place] for place in reads(index)]
                if operation not in _OPAQUE:
                    if varies := operation != ca.OP_FLOOR and not self.varying.isdisjoint(operands):
                        self.varying.add(index)
                    if (varies and operation in KINKS) or not self.kinked.isdisjoint(operands):
                        self.kinked.add(index)
            writer |= dict.fromkeys(writes(index), index)


def freedom(point: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """For each variable, the way inward from the bound that it is on, and whether it can move."""
    return 1.0 * (point <= lower + ACTIVE) - (point >= upper - ACTIVE), 1.0 * (lower < upper)


class Survey(NamedTuple):
    """The kinks at a point with multipliers."""

    switch: Array
    price: Array  # The Lagrangian's derivative by max(s, 0). Only above 0 can a kink hold a minimum.
    size: Array  # The switch's scale.
    lean: Array  # Its slope as the variables leave their bounds.
    free: Array  # 1 where other variables can move it too.
    matters: Array  # 0 where nothing depends on the kink.

    @classmethod
    def of(cls, flat: Array) -> "Survey":
        switch, price, size, *rest = np.where(np.isfinite(flat), flat, 0).reshape(-1, len(cls._fields)).T
        return cls(switch, price, np.maximum(size, SHARP), *rest)

    @property
    def tied(self) -> Mask:
        return np.abs(self.switch) <= ON_KINK * self.size

    @property
    def side(self) -> Array:
        """The exact slope. On a kink it is ½, or at a bound the slope within that bound."""
        side: Array = (1 + np.sign(np.where(self.tied, self.lean * (1 - self.free), self.switch))) / 2
        return side

    @property
    def out_of_reach(self) -> Mask:
        """The bounds keep the point from crossing, as where they are the ends of a table."""
        beyond: Mask = (self.free == 0) & (self.lean * (self.side - 0.5) >= 0)
        return beyond

    @property
    def ridges(self) -> Indices:
        """The concave kinks that the point is on. A minimum of one side may be none of the other."""
        return np.flatnonzero(self.tied & ~self.out_of_reach & (self.price * self.size < -KINK_FORCE))


class Rounding:
    """Chooses the shapes. The kinks' numbers have these `places` among a program's `numbers`.

    Of the kinks of one of the `tables`, only one is held at a time.
    """

    def __init__(self, numbers: Array, places: Indices, tables: Indices) -> None:
        self._numbers, self._places, self._tables = numbers, places.reshape(-1, 4).T, tables
        self._slopes = self._widths = np.zeros(places.size // 4)  # Of lines and holds. A line has width 0.
        self._crossed, self._bent = np.zeros((2, places.size // 4), dtype=bool)

    def sharpen(self) -> None:
        """The kinks as they are."""
        self._numbers[self._places] = [[0.5], [0.5], [SHARP], [0]]

    def anchor(self, start: Survey) -> None:
        """Blurs will be exact at this point, so that a feasible problem stays so."""
        self._start = start

    def blur(self, at: Survey, share: float) -> None:
        """For a solve from this point."""
        start = self._start
        width, blurred = share * start.size, ~at.out_of_reach
        offset = (np.abs(start.switch) - np.hypot(start.switch, width) + width) / 2
        self._numbers[self._places] = np.where(blurred, 0.5, at.side), blurred / 2, width, blurred * offset

    def fit(self, at: Survey, share: float = 0) -> None:
        """Lines and holds for a point near a solution, perhaps that of a blur of this width."""
        width = share * at.size
        near = np.abs(at.switch) <= min(NEAR * max(share, ON_KINK), BLURS[0]) * at.size
        held = near & (at.price > 0) & ~at.out_of_reach
        held &= -np.abs(at.switch) == self._largest(-np.abs(at.switch), held)
        slopes = 0.5 + at.switch / np.hypot(at.switch, width) / 2 if share else 0.5
        self._crossed[:] = False
        self._set(at, np.where(held, slopes, at.side), held)

    def advance(self, at: Survey) -> bool:
        """After a solve. Tells whether its result is stationary for the exact kinks, and else moves on."""
        held, convex = self._widths > 0, (at.price > 0) & ~at.out_of_reach
        slopes = self._slopes + at.switch / np.where(held, self._widths, np.inf)
        lets_go = held & ((slopes < 0) | (slopes > 1))
        crosses = ~held & (slopes != at.side) & (~at.tied | at.out_of_reach)
        # A point on a concave kink has only the slopes of its two sides.
        allowed = np.where(convex, np.clip(slopes, 0, 1), np.where(held | crosses, at.side, slopes))
        allowed = np.where(convex, allowed, np.round(allowed))
        force = np.abs(at.price * (allowed - slopes)) * at.size
        off = (held | crosses) & ~at.tied
        if not (at.matters * (off | self._bent | (force > KINK_FORCE))).any():
            return True
        self._crossed |= crosses | lets_go
        self._set(at, np.where(crosses, at.side, allowed), held & convex & ~lets_go)
        return False

    def first_met(self, start: Survey, end: Survey, *, anew: bool) -> float | None:
        """Holds the first convex kink on the way, and tells what share of the way that is.

        Unless `anew`, a table's lines may be swapped once: most kinks are too weak to stop a point.
        """
        crosses = (self._widths == 0) & (self._slopes != end.side) & ~end.tied & (end.matters > 0)
        stops = crosses & (end.price > 0) & ~end.out_of_reach
        stops &= self._largest(end.size, self._widths > 0) < 0
        if not anew:
            stops &= self._largest(end.size, self._crossed) > 0
        if not stops.any():
            return None
        ahead = np.maximum(-start.switch * np.sign(end.switch), 0)
        shares = np.where(stops, ahead / (ahead + np.abs(end.switch) + SHARP), np.inf)
        share = float(shares.min())
        met = shares <= share
        met &= -shares == self._largest(-shares, met)
        self._crossed |= met
        there = end._replace(switch=start.switch + share * (end.switch - start.switch))
        self._set(there, self._slopes, met | (self._widths > 0))
        return share

    def spacing(self, at: Survey) -> float:
        """The least distance from a point to its second nearest kink."""
        near = -np.abs(at.switch) / at.size
        rest = (near < self._largest(near, at.matters > 0)) & (at.matters > 0)
        return float(-near.max(where=rest, initial=-np.inf))

    def _largest(self, values: Array, among: Mask) -> Array:
        """For each kink, that of its table. Where there is none, it is −∞."""
        largest = np.full(values.size, -np.inf)
        np.maximum.at(largest, self._tables[among], values[among])
        return largest[self._tables]

    def flip(self, lines: Indices) -> None:
        self._slopes[lines] = self._numbers[self._places[0, lines]] = 1 - self._slopes[lines]

    def _least_width(self, at: Survey) -> Array:
        width: Array = at.size * np.maximum(at.price * at.size / STIFFNESS, ON_KINK / 10)
        return width

    def _set(self, at: Survey, slopes: Array, held: Mask) -> None:
        """A hold reaches as far as the point, or its slope there would mislead Newton's method."""
        widths = np.maximum(2 * np.abs(at.switch), self._least_width(at))
        self._slopes, self._widths = slopes, held * widths
        # A step can be short enough to end a solve, and still far too long for a hold's tangent.
        self._bent = held & (at.switch**2 > ON_KINK * at.size * widths)
        self._numbers[self._places] = slopes, PARABOLA * held, np.where(held, PARABOLA * widths, 1), 0 * widths
