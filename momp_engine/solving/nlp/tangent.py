"""A start for Newton's method on the front's tangent at the least value of a quantity."""

import numpy as np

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
    length = np.sqrt(2 * (conditions.upper[cap] - residual[cap]) / -(residual @ (tangent.y * ~is_row)))
    if not length * np.abs(tangent.y[conditions.moving]).max() < REACH:
        return None
    y += length * tangent.y
    sides = tangent.sides.copy()
    sides[cap] = 1
    return conditions.leave(Iterate(np.where(is_row, y / length, y), sides))
