"""Takes the kinks of `abs`, `max`, `min` and norms out of costs and constraints, where they are convex."""

from collections import Counter
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from momp_engine.numerics.graph import KINKS
from momp_engine.numerics.kinks import argument_of
from momp_engine.numerics.structure import is_norm, summands

MOST_SPLIT = 3  # Each kink doubles a constraint's rows.
MOST_ALIKE = 4  # Kinks of one argument. More are a table, which would widen a stage by its length.
DEEPEST = 6  # Kinks within kinks. Those of a plant's dynamics can double at each level.
TIP = 1e-3  # Of scale. Away from its tip a cone's row grows like t, and near it like t².


@dataclass
class Helpers:
    """Helper variables and rows, as they are collected."""

    variables: list[ca.SX] = field(default_factory=list)
    guesses: list[ca.SX] = field(default_factory=list)
    floors: list[float] = field(default_factory=list)
    rows: list[ca.SX] = field(default_factory=list)
    equations: list[bool] = field(default_factory=list)

    def add(self, guess: ca.SX, floor: float = -np.inf) -> ca.SX:
        self.variables.append(ca.SX.sym("h"))
        self.guesses.append(guess)
        self.floors.append(floor)
        return self.variables[-1]

    def require(self, rows: ca.SX, *, equal: bool = False) -> None:
        """rows ≤ 0, or rows = 0."""
        self.rows += [rows[index] for index in range(rows.numel())]
        self.equations += [equal] * rows.numel()

    def slack(self, *rows: ca.SX) -> ca.SX:
        """A variable that is at least 0 and at least each row."""
        slack = self.add(ca.mmax(ca.vertcat(0, *rows)), floor=0.0)
        self.require(ca.vertcat(*rows) - slack)
        return slack


@dataclass(frozen=True)
class _Kink:
    """The convex share of summand number `index` equals max(a, b)."""

    index: int
    a: ca.SX
    b: ca.SX


def smooth(cost: ca.SX, variables: ca.SX, scale: ca.SX, helpers: Helpers, depth: int = 0) -> ca.SX:
    """`cost`, with a helper t in place of each max(a, b) and each norm √s that it adds up.

    For the first t ≥ a and t ≥ b. The second is the cone s ≤ t², t ≥ 0.
    """
    terms = summands(cost, variables)
    norms, kinks = [pair for pair in terms if is_norm(pair[0], variables)], _kinks(terms, variables)
    if depth > DEEPEST or not (norms or kinks):
        return cost
    cost = _without_tips(_rest(terms, kinks), variables, concave_only=True)
    for term, factor in norms:
        if not (share := ca.fmax(factor, 0) / scale).is_zero():
            top = helpers.add(share * term + TIP, floor=0.0)  # Interior-point methods start inside.
            helpers.require((share**2 * term.dep(0) - top**2) / (top + TIP))
            cost += top * scale
    for kink in kinks:
        top = helpers.add(ca.fmax(kink.a, kink.b) / scale)
        sides = [smooth(side, variables, scale, helpers, depth + 1) for side in (kink.a, kink.b)]
        helpers.require(ca.vertcat(*sides) / scale - top)
        cost += top * scale
    return cost


def branches(row: ca.SX, variables: ca.SX) -> ca.SX:
    """Rows that are all at most 0 exactly where `row` is."""
    terms = summands(row, variables)
    if not (kinks := _kinks(terms, variables)[:MOST_SPLIT]):
        return rounded(row, variables)
    row = _without_tips(_rest(terms, kinks), variables, concave_only=False)
    for kink in kinks:
        row = ca.vertcat(row + kink.a, row + kink.b)
    return row


def rounded(row: ca.SX, variables: ca.SX) -> ca.SX:
    """The same row, with a slope of 0 and not NaN where a norm is zero."""
    terms = summands(row, variables)
    has_norm = any(is_norm(term, variables) for term, _ in terms)
    return _without_tips(terms, variables, concave_only=False) if has_norm else row


def _without_tips(terms: list[tuple[ca.SX, ca.SX]], variables: ca.SX, *, concave_only: bool) -> ca.SX:
    total = ca.SX(0)
    for term, factor in terms:
        if is_norm(term, variables):
            factor = ca.fmin(factor, 0) if concave_only else factor
            term = ca.sqrt(ca.fmax(term.dep(0), 1e-100))
        total += factor * term
    return total


def _rest(terms: list[tuple[ca.SX, ca.SX]], kinks: list[_Kink]) -> list[tuple[ca.SX, ca.SX]]:
    """The terms without these shares. A kink that was only subtracted would stay in the graph."""
    rest = list(terms)
    for kink in kinks:
        term, factor = terms[kink.index]
        rest[kink.index] = term, ca.fmax(factor, 0) if term.op() == ca.OP_FMIN else ca.fmin(factor, 0)
    return rest


def _kinks(terms: list[tuple[ca.SX, ca.SX]], variables: ca.SX) -> list[_Kink]:
    kinks, arguments = [], {i: argument_of(term) for i, (term, _) in enumerate(terms) if term.op() in KINKS}
    alike = Counter(arguments.values())
    for index, argument in arguments.items():
        term, factor = terms[index]
        if alike[argument] <= MOST_ALIKE and ca.depends_on(term, variables):
            a, b = term.dep(0), -term.dep(0) if term.op() == ca.OP_FABS else term.dep(1)
            # A factor that depends on parameters may have either sign; only its convex share is taken.
            convex = ca.fmin(factor, 0) if term.op() == ca.OP_FMIN else ca.fmax(factor, 0)
            if not convex.is_zero():
                kinks.append(_Kink(index, convex * a, convex * b))
    return kinks
