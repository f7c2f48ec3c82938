"""The active set of a relaxed plan, which presses on so many bounds that these nearly fix it.

To change all wrong sides at once then makes the matrix singular. So where a few are wrong, they change one by
one: the step is followed until a value meets its bound or a force vanishes, as in Best's parametric method.
"""

from collections.abc import Sequence

import numpy as np

from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import NEWTON_BOUND, NEWTON_SIGN
from momp_engine.solving.nlp.algebra.system import Algebra, System

PIVOTS = 8  # With many more, the way through the interior is shorter: see `barrier`.
LEEWAY = 1e-7  # Each side starts with about this margin, and no two with the same, so that no pivots tie.


def one_by_one(system: System, algebra: Algebra, damping: float, row_shift: float) -> Sequence[float]:
    """Finds the step and its sides, from those that `seen` shows wrong. Returns its figures, or none."""
    conditions, sides = system.conditions, system.sides
    spans = conditions.upper - conditions.lower
    watched = np.where(conditions.is_row == (sides != 0), system.y, system.residual)
    margins = np.maximum(_margins(system, watched), LEEWAY * np.linspace(1, 2, sides.size))
    figures: Sequence[float] = ()
    for left in reversed(range(PIVOTS)):
        ends = _margins(system, system.seen)
        wrong = (ends < np.where(sides, -NEWTON_SIGN, -NEWTON_BOUND)) & (spans > 0)
        if not wrong.any():
            return figures
        if np.count_nonzero(wrong) > 2 * left:  # A pivot often mends two, as a slack and its row.
            break
        shares = np.where(wrong, margins / (margins - ends), np.inf)
        upper, place = divmod(int(shares.argmin()), sides.size)
        moved = np.maximum(margins + shares[upper, place] * (ends - margins), 0)
        margins = np.where(np.isfinite(margins), moved, margins)
        if sides[place]:
            margins[:, place] = (spans[place], 0) if sides[place] > 0 else (0, spans[place])
            sides[place] = 0
        else:
            margins[:, place], sides[place] = (0, np.inf), 1 if upper else -1
        if not algebra.factorise(damping, row_shift):
            break
        figures = algebra.solve()
    return ()


def _margins(system: System, seen: Array) -> Array:
    """Two rows: a free value's distances from its bounds, or a held one's force and infinity."""
    conditions, sides = system.conditions, system.sides
    forces = np.where(conditions.is_row, seen, -seen) * sides
    return np.array(
        [
            np.where(sides, forces, seen - conditions.lower),
            np.where(sides, np.inf, conditions.upper - seen),
        ]
    )
