"""The active set of a relaxed plan, which presses on so many bounds that these nearly fix it.

To change all wrong sides at once then makes the matrix singular. So where a few are wrong, they change one by
one: the step is followed until a value meets its bound or a force vanishes, as in Best's parametric method.
"""

from collections.abc import Sequence

import numpy as np

from momp_engine.numerics.tolerances import NEWTON_BOUND, NEWTON_SIGN
from momp_engine.solving.nlp.algebra.system import Algebra, System

PIVOTS = 8  # With many more, the way through the interior is shorter: see `barrier`.
PATIENT_PIVOTS = 40  # That way is longer for an elastic plan, whose slacks and rows all take part in it.
LEEWAY = 1e-7  # Each side starts with about this margin, and no two with the same, so that no pivots tie.


class Pivots:
    """Each entry of `seen` must stay in a range: a value within its bounds, and a force on one side of 0."""

    def __init__(self, system: System, algebra: Algebra) -> None:
        self._system, self._algebra, conditions = system, algebra, system.conditions
        self._leeway = LEEWAY * np.linspace(1, 2, conditions.size)
        self._pulls = np.where(conditions.is_row, 1, -1)  # The sign of the force that an upper bound exerts.

    def solve(self, damping: float, row_shift: float, *, patient: bool) -> Sequence[float]:
        """Finds the step and its sides, from those that `seen` shows wrong. Returns its figures, or none.

        It is `patient` with a program that is nearly linear. One wrong side there sends the step past many.
        """
        system, conditions = self._system, self._system.conditions
        sides, seen, signs = system.sides, system.seen, system.sides * self._pulls
        free = (sides == 0) & (conditions.lower < conditions.upper)
        low = np.where(free, conditions.lower, np.where(signs > 0, 0, -np.inf))
        high = np.where(free, conditions.upper, np.where(signs < 0, 0, np.inf))
        now = np.where(conditions.is_row == (sides != 0), system.y, system.residual)
        now = np.minimum(np.maximum(now, low + self._leeway), high - self._leeway)
        slack = np.where(free, NEWTON_BOUND, NEWTON_SIGN)
        figures: Sequence[float] = ()
        place = -1
        for left in reversed(range(PATIENT_PIVOTS if patient else PIVOTS)):
            nearest = np.minimum(np.maximum(seen, low), high)
            (wrong,) = (np.abs(seen - nearest) > slack).nonzero()
            if not wrong.size:
                return figures
            if not left or (wrong.size > 2 * left and not patient):  # A pivot often mends two.
                break
            way = seen - now
            shares = (nearest - now)[wrong] / way[wrong]
            before, place = place, wrong.item(first := shares.argmin())
            if place == before:  # Where the curvature is negative, a pivot would undo the last.
                break
            now += max(shares.item(first), 0) * way
            if side := sides.item(place):
                sides[place], slack[place] = 0, NEWTON_BOUND
                low[place], high[place] = conditions.lower[place], conditions.upper[place]
                now[place] = high[place] if side > 0 else low[place]
            else:
                side = sides[place] = 1 if seen.item(place) > high.item(place) else -1
                low[place], high[place] = (0, np.inf) if side == self._pulls.item(place) else (-np.inf, 0)
                now[place], slack[place] = 0, NEWTON_SIGN
            if not self._algebra.factorise(damping, row_shift):
                break
            figures = self._algebra.solve()
        return ()
