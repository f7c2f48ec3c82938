"""Takes the kinks of `abs`, `max` and `min` out of costs and constraints, where they are convex."""

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca

MOST_SPLIT = 3  # Each kink doubles a constraint's rows.


@dataclass(frozen=True)
class _Kink:
    """`value` is a summand, and equals max(a, b)."""

    value: ca.SX
    a: ca.SX
    b: ca.SX


def smooth(cost: ca.SX, variables: ca.SX, above: Callable[[ca.SX, ca.SX], ca.SX]) -> ca.SX:
    """`cost`, with `above(a, b)` in place of each max(a, b) that it adds up."""
    for kink in _kinks(cost, variables):
        cost += above(kink.a, kink.b) - kink.value
    return cost


def branches(row: ca.SX, variables: ca.SX) -> ca.SX:
    """Rows that are all at most 0 exactly where `row` is."""
    for kink in _kinks(row, variables)[:MOST_SPLIT]:
        row = ca.vertcat(row - kink.value + kink.a, row - kink.value + kink.b)
    return row


def _kinks(expression: ca.SX, variables: ca.SX) -> list[_Kink]:
    kinks: list[_Kink] = []
    pending = [(expression, ca.SX(1))]
    for _ in range(100_000):  # Shared terms can make the walk exponential.
        if not pending:
            return kinks
        term, factor = pending.pop()
        if term.op() not in (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN):
            pending += _summands(term, factor, variables)
        elif ca.depends_on(term, variables):
            a, b = term.dep(0), -term.dep(0) if term.op() == ca.OP_FABS else term.dep(1)
            # A factor that depends on parameters may have either sign; only its convex share is taken.
            convex = ca.fmin(factor, 0) if term.op() == ca.OP_FMIN else ca.fmax(factor, 0)
            if not convex.is_zero():
                kinks.append(_Kink(convex * term, convex * a, convex * b))
    return []


def _summands(term: ca.SX, factor: ca.SX, variables: ca.SX) -> list[tuple[ca.SX, ca.SX]]:
    """The parts that `term` is linear in, each with its factor."""
    operation = term.op()
    if operation in (ca.OP_ADD, ca.OP_SUB):
        return [(term.dep(0), factor), (term.dep(1), factor if operation == ca.OP_ADD else -factor)]
    if operation in (ca.OP_NEG, ca.OP_TWICE):
        return [(term.dep(0), -factor if operation == ca.OP_NEG else 2 * factor)]
    if operation in (ca.OP_MUL, ca.OP_DIV):
        left, right = term.dep(0), term.dep(1)
        if not ca.depends_on(right, variables):
            return [(left, factor * right if operation == ca.OP_MUL else factor / right)]
        if operation == ca.OP_MUL and not ca.depends_on(left, variables):
            return [(right, factor * left)]
    return []
