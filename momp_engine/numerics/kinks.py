"""Smooth stand-ins for the kinks of `abs`, `max` and `min`, which are moved until they are exact.

Each kink is max(s, 0) of a *switch* s. It becomes θs + β(√(s² + w²) − w) + c, with four numbers of the
program, so one compiled function serves for all of these shapes:

- a *blur*, the hyperbola with θ = β = ½, which leads a solver from afar;
- a *line*, with θ = 0 or 1 and β = 0, which is exact on its own side;
- a *hold*, a steep parabola of slope θ, which is exact on the kink and keeps the point there. Its slope after
  a solve is the next θ, as in the method of multipliers. A slope outside [0, 1] lets the point go.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from momp_engine.numerics.arrays import Array, Indices, Mask
from momp_engine.numerics.buffered import column
from momp_engine.numerics.tolerances import ACTIVE, KINK_FORCE, ON_KINK

BLURS = (3e-2, 1e-3, 3e-5, 1e-6, 3e-8, 1e-9, ON_KINK)  # Widths, of the switch's scale.
NEAR = 10  # Within this many widths of a blur, a point may belong on the kink.
STIFFNESS = 1e6  # The curvature that a hold adds to the Lagrangian.
PARABOLA = 1e3  # A hold's β. Far beyond any slope that it takes, so that it does not flatten out.
SHARP = 1e-30

KINKS = {ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN}
_OPAQUE = {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN, ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE}
_OPAQUE |= {ca.OP_NOT, ca.OP_AND, ca.OP_OR}
_SINGULAR = {ca.OP_SQRT, ca.OP_LOG, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_INV, ca.OP_ASIN, ca.OP_ACOS}
_PASSING = KINKS | {ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_TWICE, ca.OP_IF_ELSE_ZERO}


class Kinks:
    """`rounded` is `expressions` with the stand-ins. `numbers` has θ, β, w and c of one after the other."""

    def __init__(self, expressions: ca.SX, variables: ca.SX) -> None:
        self._variables = variables
        self._switches: list[ca.SX] = []
        self.numbers = ca.SX(0, 1)
        rounded = self._rewritten(ca.cse(expressions))  # Equal kinks must share their price.
        self.count = len(self._switches)
        self.rounded = rounded if self.count else expressions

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
        varying = {variable.element_hash() for variable in self._variables.nonzeros()}
        done: dict[tuple[int, bool], ca.SX] = {}
        pending = [(root, False) for root in expressions.nonzeros()]
        while pending:
            node, kept = pending.pop()
            if (key := node.element_hash(), kept) in done:
                continue
            operands = _operands(node, kept)
            if waiting := [(a, flag) for a, flag in operands if (a.element_hash(), flag) not in done]:
                pending += [(node, kept), *waiting]
                continue
            new = [done[a.element_hash(), flag] for a, flag in operands]
            if any(a.element_hash() in varying for a, _ in operands):
                varying.add(key)
            if node.op() in KINKS and key in varying and not kept:
                done[key, kept] = self._rounded(node.op(), new)
            elif all(a.element_hash() == b.element_hash() for (a, _), b in zip(operands, new, strict=True)):
                done[key, kept] = node
            else:
                done[key, kept] = (ca.SX.unary if len(new) == 1 else ca.SX.binary)(node.op(), *new)
        return column([done[root.element_hash(), False] for root in expressions.nonzeros()])

    def _rounded(self, operation: int, operands: list[ca.SX]) -> ca.SX:
        a, b = (operands[0], -operands[0]) if operation == ca.OP_FABS else operands
        switch, numbers = a - b, ca.SX.sym("k", 4)
        self._switches.append(switch)
        self.numbers = ca.vertcat(self.numbers, numbers)
        slope, bend, width, offset = numbers.nonzeros()
        hinge = slope * switch + bend * switch**2 / (ca.sqrt(switch**2 + width**2) + width) + offset
        return a - hinge if operation == ca.OP_FMIN else b + hinge


def _operands(node: ca.SX, kept: bool) -> list[tuple[ca.SX, bool]]:
    """Each with whether a kink there is kept: as in sqrt(max(x, 0)), it may guard a domain."""
    operation = node.op()
    if node.is_leaf() or node.is_call() or node.is_output() or operation in _OPAQUE:
        return []
    operands = [node.dep(index) for index in range(node.n_dep())]
    is_choice = operation == ca.OP_ADD and any(a.is_op(ca.OP_IF_ELSE_ZERO) for a in operands)
    kept = operation in _SINGULAR or (kept and (operation in _PASSING or is_choice))
    if operation == ca.OP_SQ and operands[0].op() in KINKS:  # max(x, 0)² and |x|² have no kink.
        kept = operands[0].n_dep() == 1 or any(operands[0].dep(side).is_zero() for side in (0, 1))
    return [(a, kept or (operation == ca.OP_DIV and index == 1)) for index, a in enumerate(operands)]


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
    """Chooses the shapes. The kinks' numbers have these `places` among a program's `numbers`."""

    def __init__(self, numbers: Array, places: Indices) -> None:
        self._numbers, self._places = numbers, places.reshape(-1, 4).T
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
        # A line is first swapped for the other. A point that comes back belongs between them.
        caught = crosses & self._crossed & convex
        self._crossed |= crosses | lets_go
        following = np.where(crosses, np.where(caught, 0.5, at.side), allowed)
        self._set(at, following, caught | (held & convex & ~lets_go))
        return False

    def flip(self, lines: Indices) -> None:
        self._slopes[lines] = self._numbers[self._places[0, lines]] = 1 - self._slopes[lines]

    def _least_width(self, at: Survey) -> Array:
        width: Array = at.size * np.maximum(at.price * at.size / STIFFNESS, ON_KINK / NEAR)
        return width

    def _set(self, at: Survey, slopes: Array, held: Mask) -> None:
        """A hold reaches as far as the point, or its slope there would mislead Newton's method."""
        widths = np.maximum(2 * np.abs(at.switch), self._least_width(at))
        self._slopes, self._widths = slopes, held * widths
        # A step can be short enough to end a solve, and still far too long for a hold's tangent.
        self._bent = held & (at.switch**2 > ON_KINK * at.size * widths)
        self._numbers[self._places] = slopes, PARABOLA * held, np.where(held, PARABOLA * widths, 1), 0 * widths
