"""Moore's interval arithmetic: bounds on all the values that expressions take over a box.

They are loose, since each use of a variable counts as another variable. They leave round-off to the caller.
"""

import math
from collections.abc import Callable

import casadi as ca
import numpy as np

from momp_engine.numerics.arrays import Array
from momp_engine.numerics.graph import Graph

Interval = tuple[float, float]


class Enclosure:
    def __init__(self, expressions: ca.SX, variables: ca.SX) -> None:
        graph = Graph(expressions, variables)
        nodes = list(enumerate(graph.operations))
        self._constants: list[Interval | None] = [
            (graph.constant(i),) * 2 if kind == ca.OP_CONST else None for i, kind in nodes
        ]
        self._variables = [(i, graph.variable(i)) for i, kind in nodes if kind == ca.OP_INPUT]
        self._steps = [(i, _RULES[kind], graph.operands[i]) for i, kind in nodes if kind in _RULES]
        self._roots = graph.roots

    def over(self, box: Array) -> Array:
        """Lower and upper bounds, as two rows like those of `box`.

        A node that has no rule, or may be undefined in the box, leaves all that reads it unbounded.
        """
        values, given = self._constants.copy(), box.T.tolist()
        for node, variable in self._variables:
            values[node] = given[variable]
        for node, rule, operands in self._steps:
            first, last = values[operands[0]], values[operands[-1]]
            if first and last:
                try:
                    low, high = rule(first, last)
                except (ArithmeticError, ValueError):
                    continue
                values[node] = (low, high) if low <= high else None
        return np.array([values[root] or (-math.inf, math.inf) for root in self._roots]).reshape(-1, 2).T


def _hull(*values: float) -> Interval:
    return min(values), max(values)


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


def _inverse(a: Interval) -> Interval:
    if a[0] <= 0 <= a[1]:
        raise ZeroDivisionError
    return 1 / a[1], 1 / a[0]


def _power(a: Interval, b: Interval) -> Interval:
    """Its extremes are at the corners, or at a base of zero."""
    if a[0] < 0 and (b[0] != b[1] or b[0] % 1):
        raise ValueError
    if a[0] <= 0 <= a[1] and b[0] < 0:
        raise ZeroDivisionError
    return _hull(*(math.pow(base, exponent) for base in (*a, min(max(a[0], 0), a[1])) for exponent in b))


def _cosine(a: Interval, phase: float) -> Interval:
    """Its extremes are at the ends, or at the multiples of π between them."""
    low, high = a[0] - phase, a[1] - phase
    if high - low > 2 * math.pi:
        return -1, 1
    turns = range(math.ceil(low / math.pi), math.floor(high / math.pi) + 1)
    return _hull(math.cos(low), math.cos(high), *(1 - 2 * (turn % 2) for turn in turns))


def _rising(function: Callable[[float], float]) -> Callable[[Interval, Interval], Interval]:
    return lambda a, _: (function(a[0]), function(a[1]))


_RULES: dict[int, Callable[[Interval, Interval], Interval]] = {
    ca.OP_ADD: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    ca.OP_SUB: lambda a, b: (a[0] - b[1], a[1] - b[0]),
    ca.OP_MUL: _product,
    ca.OP_DIV: lambda a, b: _product(a, _inverse(b)),
    ca.OP_INV: lambda a, _: _inverse(a),
    ca.OP_NEG: lambda a, _: (-a[1], -a[0]),
    ca.OP_TWICE: lambda a, _: (2 * a[0], 2 * a[1]),
    ca.OP_SQ: lambda a, _: _power(a, (2, 2)),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_FABS: lambda a, _: (max(a[0], -a[1], 0), max(-a[0], a[1])),
    ca.OP_FMIN: lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    ca.OP_FMAX: lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    ca.OP_COS: lambda a, _: _cosine(a, 0),
    ca.OP_SIN: lambda a, _: _cosine(a, math.pi / 2),
    ca.OP_SQRT: _rising(math.sqrt),
    ca.OP_EXP: _rising(math.exp),
    ca.OP_LOG: _rising(math.log),
    ca.OP_TANH: _rising(math.tanh),
    ca.OP_ATAN: _rising(math.atan),
}
