"""Makes costs such as `abs(e)` and `max(a, b)` smooth, by a variable that lies above each branch."""

from collections.abc import Callable

import casadi as ca


def smooth(cost: ca.SX, variables: ca.SX, above: Callable[[ca.SX, ca.SX], ca.SX]) -> ca.SX:
    """`cost`, with `above(a, b)` in place of each max(a, b) that it adds up. Other kinks stay as they are."""
    kinks = []
    pending = [(cost, ca.SX(1))]
    for _ in range(100_000):  # Shared terms can make the walk exponential.
        if not pending:
            break
        term, factor = pending.pop()
        if term.op() in (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN):
            if ca.depends_on(term, variables):
                kinks.append((term, factor))
        else:
            pending += _summands(term, factor, variables)
    if pending or not kinks:
        return cost
    return _replace(cost, kinks, above)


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


def _replace(cost: ca.SX, kinks: list[tuple[ca.SX, ca.SX]], above: Callable[[ca.SX, ca.SX], ca.SX]) -> ca.SX:
    for term, factor in kinks:
        a, b = term.dep(0), -term.dep(0) if term.op() == ca.OP_FABS else term.dep(1)
        # A factor that depends on parameters may have either sign; only the convex share is replaced.
        convex = ca.fmin(factor, 0) if term.op() == ca.OP_FMIN else ca.fmax(factor, 0)
        if not convex.is_zero():
            cost += above(convex * a, convex * b) - convex * term
    return cost
