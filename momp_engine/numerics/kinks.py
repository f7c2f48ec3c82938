"""Smooth stand-ins for the kinks of `abs`, `max` and `min`, which are moved until they are exact.

Each kink is max(s, 0) of a *switch* s. It becomes θs + β(√(s² + w²) − w) + c, with four numbers of the
program, so one compiled function serves for all of these shapes:

- a *blur*, the hyperbola with θ = β = ½, which leads a solver from afar;
- a *line*, with θ = 0 or 1 and β = 0, which is exact on its own side;
- a *hold*, a steep parabola of slope θ, which is exact on the kink and keeps the point there. Its slope after
  a solve is the next θ, as in the method of multipliers. A slope outside [0, 1] lets the point go.
"""

from functools import cache

import casadi as ca
import numpy as np

from momp_engine.numerics.arrays import Indices
from momp_engine.numerics.buffered import column
from momp_engine.numerics.graph import KINKS, Graph

_OPAQUE = {ca.OP_SIGN, ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR, ca.OP_OUTPUT}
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
        graph = Graph(expressions, self._variables)
        if KINKS.isdisjoint(graph.operations):
            return expressions
        varying, kinked = _reach(graph)
        # Each node is wanted with its kinks rounded, or kept, or both ways.
        wanted: dict[tuple[int, bool], list[tuple[int, bool]]] = {}
        pending = [(root, False) for root in graph.roots]
        while pending:
            if (key := pending.pop()) not in wanted and key[0] in kinked:
                wanted[key] = _operands(graph, *key)
                pending += wanted[key]
        new: dict[tuple[int, bool], ca.SX] = {}
        for (index, kept), operands in sorted(wanted.items()):
            parts = [new.get(key) for key in operands]
            if graph.operations[index] in KINKS and index in varying and not kept:
                new[index, kept] = self._rounded(graph.nodes[index], *graph.arguments(index, parts))
            elif any(part is not None for part in parts):
                new[index, kept] = graph.rebuilt(index, parts)
        return graph.expressions([new.get((root, False)) for root in graph.roots])

    def _rounded(self, kink: ca.SX, a: ca.SX, b: ca.SX | None = None) -> ca.SX:
        self._numbers.append(ca.SX.sym("k", 4))
        switch, highest, lowest = _stand_in()(a, -a if b is None else b, self._numbers[-1])
        self._switches.append(switch)
        self._arguments.append(argument_of(kink))
        return lowest if kink.op() == ca.OP_FMIN else highest


def argument_of(kink: ca.SX) -> int:
    """Tells the x of max(x − p, 0). A table's kinks share it."""
    inner = kink.dep(int(kink.dep(0).is_constant()))
    return int(
        (inner.dep(0) if inner.op() == ca.OP_SUB and inner.dep(1).is_constant() else inner).element_hash()
    )


@cache
def _stand_in() -> ca.Function:
    """(a, b, the four numbers) → the switch, max(a, b), min(a, b)."""
    a, b, numbers = ca.SX.sym("a"), ca.SX.sym("b"), ca.SX.sym("k", 4)
    switch, (slope, bend, width, offset) = a - b, numbers.nonzeros()
    hinge = slope * switch + bend * switch**2 / (ca.sqrt(switch**2 + width**2) + width) + offset
    return ca.Function("stand_in", [a, b, numbers], [switch, b + hinge, a - hinge])


def _reach(graph: Graph) -> tuple[set[int], set[int]]:
    """The nodes with a derivative by the variables; and the kinks among them, with what is made of those."""
    varying: set[int] = set()
    kinked: set[int] = set()
    for index, (operation, operands) in enumerate(zip(graph.operations, graph.operands, strict=True)):
        if operation in _OPAQUE:
            continue
        if operation == ca.OP_INPUT or (operation != ca.OP_FLOOR and not varying.isdisjoint(operands)):
            varying.add(index)
        if (operation in KINKS and index in varying) or not kinked.isdisjoint(operands):
            kinked.add(index)
    return varying, kinked


def _operands(graph: Graph, index: int, kept: bool) -> list[tuple[int, bool]]:
    """Each with whether a kink there is kept: as in sqrt(max(x, 0)), it may guard a domain."""
    operation, operands = graph.operations[index], graph.operands[index]
    is_choice = operation == ca.OP_ADD and any(graph.operations[a] == ca.OP_IF_ELSE_ZERO for a in operands)
    kept = operation in _SINGULAR or (kept and (operation in _PASSING or is_choice))
    if operation == ca.OP_SQ and graph.operations[operands[0]] in KINKS:  # max(x, 0)² and |x|² have no kink.
        kink = graph.nodes[operands[0]]
        kept = kink.n_dep() == 1 or kink.dep(0).is_zero() or kink.dep(1).is_zero()
    if operation == ca.OP_MUL:  # Nor has x|x|.
        factors = [_factors(graph, a) for a in operands]
        sizes = [
            {graph.operands[a][0] for a in each if graph.operations[a] == ca.OP_FABS} for each in factors
        ]
        return [(a, kept or bool(sizes[side] & factors[1 - side])) for side, a in enumerate(operands)]
    return [(a, kept or (operation == ca.OP_DIV and side == 1)) for side, a in enumerate(operands)]


def _factors(graph: Graph, index: int, depth: int = 3) -> set[int]:
    is_product = depth and graph.operations[index] in (ca.OP_MUL, ca.OP_NEG, ca.OP_TWICE)
    return {index}.union(*(_factors(graph, a, depth - 1) for a in graph.operands[index] if is_product))
