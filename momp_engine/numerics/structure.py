"""What can be read off an expression's graph: its summands, opposite rows, and convexity."""

from collections import Counter

import casadi as ca
import numpy as np

from momp_engine.numerics.arrays import Mask

_GRID = 2.0**200


def frozen(values: ca.SX) -> ca.SX:
    """The same values with no derivative: rounded to a grid far finer than a float's digits."""
    return ca.floor(values * _GRID) / _GRID


def summands(expression: ca.SX, variables: ca.SX) -> list[tuple[ca.SX, ca.SX]]:
    """The terms that it is a sum of, each with its factor, which does not depend on the variables."""
    parts: dict[int, list[tuple[ca.SX, ca.SX | int]]] = {}
    uses: Counter[int] = Counter()
    pending = [expression]
    while pending:
        if (key := (term := pending.pop()).element_hash()) not in parts:
            parts[key] = _parts(term, variables)
            uses.update(part.element_hash() for part, _ in parts[key])
            pending += [part for part, _ in parts[key]]
    # A shared term is split only once all its factors are known, or the walk would be exponential.
    factors, terms, pending = {expression.element_hash(): ca.SX(1)}, [], [expression]
    while pending:
        factor = factors[key := (term := pending.pop()).element_hash()]
        terms += [] if parts[key] else [(term, factor)]
        for part, share in parts[key]:
            other = part.element_hash()
            factors[other] = factors.get(other, 0) + factor * share
            uses[other] -= 1
            pending += [] if uses[other] else [part]
    return terms


def _parts(term: ca.SX, variables: ca.SX) -> list[tuple[ca.SX, ca.SX | int]]:
    operation = term.op()
    if operation in (ca.OP_ADD, ca.OP_SUB):
        return [(term.dep(0), 1), (term.dep(1), 1 if operation == ca.OP_ADD else -1)]
    if operation in (ca.OP_NEG, ca.OP_TWICE):
        return [(term.dep(0), -1 if operation == ca.OP_NEG else 2)]
    if operation in (ca.OP_MUL, ca.OP_DIV):
        left, right = term.dep(0), term.dep(1)
        if not ca.depends_on(right, variables):
            return [(left, right if operation == ca.OP_MUL else 1 / right)]
        if operation == ca.OP_MUL and not ca.depends_on(left, variables):
            return [(right, left)]
    return []


def is_norm(term: ca.SX, variables: ca.SX) -> bool:
    """Whether it is the root of a sum of squares of the variables' functions, and perhaps a constant."""
    if term.op() != ca.OP_SQRT:
        return False
    varying = [pair for pair in summands(term.dep(0), variables) if ca.depends_on(pair[0], variables)]
    negative = any(factor.is_constant() and float(factor) < 0 for _, factor in varying)
    return bool(varying) and not negative and all(square.op() == ca.OP_SQ for square, _ in varying)


def equations(rows: ca.SX, among: Mask | None = None) -> tuple[Mask, Mask]:
    """Where rows g ≤ 0 come with their opposite: the first of each pair, and the second, which it implies.

    As two inequalities, an equation would leave a solver no interior.
    """
    first, second = np.zeros((2, rows.numel()), dtype=bool)
    seen: dict[tuple[int, int], int] = {}
    merged = ca.cse(rows).nonzeros()
    for index, row in enumerate(merged):
        if among is None or among[index]:
            left, right = _sides(row)
            if (right, left) in seen:
                first[seen[right, left]] = second[index] = True
            else:
                seen.setdefault((left, right), index)
    return first, second


def _sides(row: ca.SX) -> tuple[int, int]:
    if row.op() == ca.OP_NEG:
        return _sides(row.dep(0))[::-1]
    if row.op() == ca.OP_SUB:
        return row.dep(0).element_hash(), row.dep(1).element_hash()
    return row.element_hash(), 0


class Convexity:
    """Proves convexity by the rules of disciplined convex programming (Grant, Boyd and Ye).

    A proof holds where each of `signs`, which depend on the parameters alone, is at least 0.
    """

    def __init__(self, variables: ca.SX) -> None:
        self._variables = variables
        self.signs: list[ca.SX] = []

    def affine(self, expression: ca.SX) -> bool:
        return not self._curved(expression)

    def convex(self, expression: ca.SX) -> bool:
        return all(self._convex_term(term, factor) for term, factor in self._curved(expression))

    def _curved(self, expression: ca.SX) -> list[tuple[ca.SX, ca.SX]]:
        terms = summands(expression, self._variables)
        return [(term, factor) for term, factor in terms if not term.is_leaf() and self._varies(term)]

    def _varies(self, term: ca.SX) -> bool:
        return bool(ca.depends_on(term, self._variables))

    def _convex_term(self, term: ca.SX, factor: ca.SX) -> bool:
        operation, inner = term.op(), [term.dep(index) for index in range(term.n_dep())]
        if operation == ca.OP_SQRT and self._is_sum_of_squares(inner[0]):
            self.signs.append(factor)
            return True
        if operation in (ca.OP_FMIN, ca.OP_LOG, ca.OP_SQRT):
            self.signs.append(-factor)
            return all(self.convex(-part) for part in inner)
        self.signs.append(factor)
        if operation in (ca.OP_FMAX, ca.OP_EXP):
            return all(map(self.convex, inner))
        if operation in (ca.OP_SQ, ca.OP_FABS):
            return self.affine(inner[0]) or (_is_nonnegative(inner[0]) and self.convex(inner[0]))
        return False

    def _is_sum_of_squares(self, expression: ca.SX) -> bool:
        terms = summands(expression, self._variables)
        varying = [term for term, _ in terms if self._varies(term)]
        if not all(term.op() == ca.OP_SQ and self.affine(term.dep(0)) for term in varying):
            return False
        self.signs += [factor if self._varies(term) else factor * term for term, factor in terms]
        return True


def _is_nonnegative(term: ca.SX) -> bool:
    clipped = term.op() == ca.OP_FMAX and (term.dep(0).is_zero() or term.dep(1).is_zero())
    return bool(clipped or term.op() in (ca.OP_SQ, ca.OP_FABS))
