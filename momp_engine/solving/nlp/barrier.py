"""From afar to where Newton's method can finish, for plans that press on many bounds: a primal-dual
interior-point method with Mehrotra's corrector. Its effort hardly depends on how many sides must change.

Each inequality has a gap t > 0 to its bound and a force z > 0, and all products t·z fall to zero together.
One of each pair is in y: a variable's gap, or a row's force. With the other eliminated, a step solves the
system of Newton's method with another diagonal and residual. There is no line search, so it may not arrive.
"""

import time
from collections.abc import Iterator, Sequence
from ctypes import CDLL

import numpy as np

from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import INTERIOR_POINT, NEWTON_STEP
from momp_engine.solving.interface import Iterate, Outcome
from momp_engine.solving.nlp.algebra.choice import algebra_of
from momp_engine.solving.nlp.algebra.system import Algebra, System
from momp_engine.solving.nlp.conditions import Conditions
from momp_engine.solving.nlp.newton import ASTRAY, DEPENDENT_ROWS, LEAST_DAMPING

TRIALS = 50
PUSH = 0.1  # The least gap at the start, of scale; and the force there, of the largest multiplier.
MULTIPLIER, LOOSE = 100.0, 10.0  # Stand in for the largest where the start has none. See `Inside`.
INSIDE = 0.995  # The share of a gap or a force that one step may take.
JAMMED = 1e-4  # Where only this share of a step can be taken, there is most likely no plan.
RUN_OFF = 1e6  # The same where the multipliers have grown by this factor.
NEAR = 1e-2  # Of scale: the longest last step.
# The least product to aim for: well below the last one, lest a flat minimum drift off to its centre;
LEAST_AIM = 1e-4 * INTERIOR_POINT
LAG = 1e-3  # and this share of the damping, lest a step that is held back pass for the last.


class Barrier:
    def __init__(self, conditions: Conditions, kernel: CDLL | None) -> None:
        self._conditions, self._system = conditions, System(conditions)
        self._algebra = algebra_of(self._system, kernel)

    def approach(self, start: Iterate, deadline: float, loose: bool) -> Iterator[tuple[Outcome, Iterate]]:
        """A point near a stationary one as `STALLED`, and then that one as `SOLVED`. Or `INFEASIBLE`."""
        conditions, system, algebra = self._conditions, self._system, self._algebra
        start, damping, arrived = conditions.enter(start), 0.0, False
        largest, guessed = np.abs(start.y[conditions.is_row]).max(), LOOSE if loose else MULTIPLIER
        # From a bare plan, the linearised equations may have no solution within the bounds. So they give way.
        largest, give = (largest, 0.0) if largest else (guessed, guessed**-2)
        pairs = _Pairs(system, algebra, start, PUSH * largest)
        for _ in range(TRIALS):
            if time.monotonic() > deadline:
                break
            pairs.linearise()
            shift = max(give * pairs.mean, DEPENDENT_ROWS)
            if not algebra.factorise(damping, -shift) or algebra.shows_a_saddle():
                damping = max(10 * damping, LEAST_DAMPING * largest)
                continue
            length, dual, multipliers = pairs.mehrotra(max(LEAST_AIM, LAG * damping))[2:5]
            if not length < np.inf:
                break
            share = pairs.advance(ASTRAY / max(ASTRAY, length))
            if not share > JAMMED or multipliers > RUN_OFF * max(largest, 1):
                if not arrived:
                    yield Outcome.INFEASIBLE, conditions.leave(start)
                break
            settled = max(pairs.mean, LAG * damping) < 10 * LEAST_AIM and share > INSIDE**2
            if settled and length * (length + dual / (1 + multipliers)) < NEWTON_STEP:
                yield Outcome.SOLVED, pairs.point(at_rest=True)
                break
            if not arrived and (arrived := length < NEAR and pairs.mean < INTERIOR_POINT * max(largest, 1)):
                yield Outcome.STALLED, pairs.point(at_rest=False)
            damping /= 4


class _Pairs:
    """The gaps and forces of one solve. The first row has those in y, and the second the others."""

    def __init__(self, system: System, algebra: Algebra, start: Iterate, force: float) -> None:
        """Moves the start inside its bounds, and gives all pairs the same product."""
        self._system, self._algebra, conditions = system, algebra, system.conditions
        lower, upper, is_row = conditions.lower, conditions.upper, conditions.is_row
        bounded = np.isfinite([lower, upper]) & (lower < upper)
        above, places = np.divmod(np.flatnonzero(bounded), conditions.size)
        self._places, self._sides, self._of_row = places, 2.0 * above - 1, is_row[places]
        self._kinds = 1.0 - 2 * self._of_row
        self._moves = -self._kinds * self._sides  # How the first row follows y.
        push = PUSH * np.minimum(upper - lower, 1)
        system.y[:] = np.where(is_row, start.y, np.minimum(np.maximum(start.y, lower + push), upper - push))
        system.sides[:] = bounded[1] & is_row
        algebra.linearise()
        values = np.where(is_row, system.residual, system.y)
        gaps = np.maximum([values - lower, upper - values], push)[above, places]
        self.mean = PUSH * force if places.size else 0.0  # Of the products.
        self._pairs = np.where(self._of_row, [self.mean / gaps, gaps], [gaps, self.mean / gaps])
        self._rates = np.zeros_like(self._pairs)  # The step's changes, each as a share of its value.
        (self._own, self._other), (self._own_rates, self._other_rates) = self._pairs, self._rates
        system.y[places[self._of_row]] = self._own[self._of_row]

    def linearise(self) -> None:
        system, own, other = self._system, self._own, self._other
        self._algebra.linearise()
        self._residual, self._products = system.residual.copy(), own * other
        np.add(system.conditions.proximal, self._spread(self._kinds * other / own), out=system.diagonal)

    def mehrotra(self, least: float) -> Sequence[float]:
        """Finds the step, and returns its figures. A trial step towards products of zero shows how far they
        can fall, and what the linearisation misses."""
        self._algebra.solve()
        self._follow(-1.0)
        share = self._room()
        missed = self._own_rates * self._other_rates * (share * share)  # Of each product.
        left = (1 - share) * self.mean + self._mean(missed, self._products)
        aim = max(left * left / self.mean if left else 0.0, least)
        remaining = aim / self._products - missed
        np.add(self._residual, self._spread(self._sides * remaining * self._other), out=self._system.residual)
        figures = self._algebra.solve()
        self._follow(remaining - 1)
        return figures

    def advance(self, most: float) -> float:
        """By at most this share of the step. Returns the share."""
        share = min(most, self._room())
        self._system.y += share * self._system.step
        self._pairs *= 1 + share * self._rates
        self.mean = self._mean(self._own, self._other)
        return share

    def point(self, *, at_rest: bool) -> Iterate:
        """A bound holds if its gap falls faster than its force: Tapia's indicator, which needs no scale.

        Once both are at rest, it holds if the gap is the smaller.
        """
        system, (own, other) = self._system, self._pairs if at_rest else self._rates
        sides, held = np.zeros_like(system.sides), (own < other) != self._of_row
        sides[self._places[held]] = self._sides[held]
        return system.conditions.leave(Iterate(system.y.copy(), sides))

    def _follow(self, change: Array | float) -> None:
        """Sets the rates from the step in y, which aims to change each product by this share."""
        np.divide(self._moves * self._system.step[self._places], self._own, out=self._own_rates)
        np.subtract(change, self._own_rates, out=self._other_rates)

    def _room(self) -> float:
        steepest = self._rates.item(self._rates.argmin()) if self._rates.size else 0.0  # Quicker than `min`.
        return INSIDE / max(-steepest, INSIDE)

    def _spread(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._places, values, self._system.y.size), dtype=float)

    def _mean(self, one: Array, other: Array) -> float:
        """Of their products."""
        return float(one.dot(other)) / max(one.size, 1)
