"""Newton's method for relaxed plans, which press on so many bounds that these nearly fix the plan.

To change all wrong sides at once then makes the matrix singular. So where that fails, they change one by one:
the step is followed until a value meets its bound or a force vanishes, as in Best's parametric method.
"""

from collections.abc import Sequence

import numpy as np

from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import NEWTON_BOUND, NEWTON_SIGN
from momp_engine.solving.nlp.newton import DEPENDENT_ROWS, Newton

PIVOTS = 24
LEEWAY = 1e-7  # Each side starts with about this margin, and no two with the same, so that no pivots tie.


class Pivoting(Newton):
    def _solve_quadratic(self, damping: float = 0.0) -> Sequence[float]:
        system, conditions = self._system, self._conditions
        sides, first = system.sides, system.sides.copy()
        if figures := super()._solve_quadratic(damping):
            return figures
        sides[:], spans = first, conditions.upper - conditions.lower
        watched = np.where(conditions.is_row == (sides != 0), system.y, system.residual)
        margins = np.maximum(self._margins(watched), LEEWAY * np.linspace(1, 2, sides.size))
        for _ in range(PIVOTS):
            if not self._algebra.factorise(damping, -DEPENDENT_ROWS):
                break
            figures, ends = self._algebra.solve(), self._margins(system.seen)
            wrong = (ends < np.where(sides, -NEWTON_SIGN, -NEWTON_BOUND)) & (spans > 0)
            if not wrong.any():
                return figures
            shares = np.where(wrong, margins / (margins - ends), np.inf)
            upper, place = divmod(int(shares.argmin()), sides.size)
            moved = np.maximum(margins + shares[upper, place] * (ends - margins), 0)
            margins = np.where(np.isfinite(margins), moved, margins)
            if sides[place]:
                margins[:, place] = (spans[place], 0) if sides[place] > 0 else (0, spans[place])
                sides[place] = 0
            else:
                margins[:, place], sides[place] = (0, np.inf), 1 if upper else -1
        return ()

    def _margins(self, seen: Array) -> Array:
        """Two rows: a free value's distances from its bounds, or a held one's force and infinity."""
        conditions, sides = self._conditions, self._system.sides
        forces = np.where(conditions.is_row, seen, -seen) * sides
        return np.array(
            [
                np.where(sides, forces, seen - conditions.lower),
                np.where(sides, np.inf, conditions.upper - seen),
            ]
        )
