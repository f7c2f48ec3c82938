"""A start for Newton's method on the front's tangent at the least value of a quantity."""

import numpy as np

from momp_engine.numerics import largest
from momp_engine.solving.interface import Iterate
from momp_engine.solving.nlp.conditions import Conditions
from momp_engine.solving.nlp.newton import Newton

REACH = 0.5  # Of scale.


def along_tangent(newton: Newton, conditions: Conditions, start: Iterate, cap: int) -> Iterate | None:
    """As far as to where the quantity's cap, in row `cap`, binds."""
    start, cap, is_row = conditions.enter(start), conditions.place(cap), conditions.is_row
    y = start.y.copy()
    y[cap] = 1  # The cap's multiplier stands in for the old objective.
    if (found := newton.first_step(Iterate(y, start.sides), cap)) is None:
        return None
    tangent, residual = found
    # The quantity grows with the square of the distance, while the new objective falls in proportion.
    direction, sides = tangent.y * ~is_row, tangent.sides.copy()
    fall = -residual.dot(direction)
    length = np.sqrt(2 * (conditions.upper[cap] - residual[cap]) / fall)
    if not length * largest(tangent.y[conditions.moving]) < REACH:
        return None
    old, new = y * is_row, np.where(is_row, tangent.y, y + length * tangent.y)
    # Its own curvature flattens that fall. Only what is left presses on the cap.
    left = 1 - newton.residual(new + old / length).dot(direction) / fall
    sides[cap] = left > 0
    return conditions.leave(Iterate(new + old * (max(left, 0) / length), sides))
