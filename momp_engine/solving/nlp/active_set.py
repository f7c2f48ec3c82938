"""Which bounds Newton's method takes as equations, and what it must then check.

Each entry of y has a *value* with bounds and a *force* that holds it there. For a variable they are the entry
itself and the Lagrangian's gradient; for a row, its value and its multiplier. A step solves for one of the
two, and watches the other. Both are found in the *state*: y, and then the gradient and the rows' values.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from momp_engine.numerics import Indices, Mask, Recent
from momp_engine.numerics.tolerances import NEWTON_BOUND, NEWTON_SIGN
from momp_engine.solving.nlp.conditions import Conditions

CONSTANTS = (0.0, -np.inf, np.inf, -NEWTON_SIGN, NEWTON_SIGN)


@dataclass(frozen=True)
class _Layout:
    """What depends on the sides alone, and not on the bounds' values."""

    sides: NDArray[np.int8]
    held: Mask
    equations: Mask
    unit_rows: Indices
    solved_for: Indices
    watched: Indices
    limits: (
        Indices  # The wanted value, and the least and the most for the watched one, as places in the table.
    )
    slack: NDArray[np.float64]


class ActiveSet:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions, n = conditions, conditions.size
        self.value_at = np.arange(n) + n * conditions.is_row
        self._force_at = np.arange(n) + n * ~conditions.is_row
        self._table = np.append(
            np.zeros(2 * n), CONSTANTS
        )  # The lower bounds, the upper ones, and constants.
        self._layouts: Recent[bytes, _Layout] = Recent(8)  # From step to step the same few sets recur.

    def hold(self, sides: NDArray[np.int8]) -> None:
        lower, upper, n = self._conditions.lower, self._conditions.upper, self._conditions.size
        self._table[:n], self._table[n : 2 * n] = lower, upper
        key = sides.tobytes() + np.isinf(self._table).tobytes() + (lower == upper).tobytes()
        self.layout = layout = self._layouts.get(key, lambda: self._lay_out(sides))
        self.wanted, self.least, self.most = self._table[layout.limits] + layout.slack

    def _lay_out(self, sides: NDArray[np.int8]) -> _Layout:
        conditions, n = self._conditions, self._conditions.size
        equations, at_upper = conditions.lower == conditions.upper, sides > 0
        sides = sides * (np.isfinite(np.where(at_upper, conditions.upper, conditions.lower)) & ~equations)
        held, force = equations | (sides != 0), np.where(conditions.is_row, sides, -sides)
        lower, (zero, no_least, no_most, least_force, most_force) = np.arange(n), range(2 * n, 2 * n + 5)
        limits = [
            np.where(held, lower + n * at_upper, zero),
            np.where(held, np.where(force > 0, least_force, no_least), lower),
            np.where(held, np.where(force < 0, most_force, no_most), lower + n),
        ]
        return _Layout(
            sides=sides,
            held=held,
            equations=equations,
            unit_rows=np.flatnonzero(held ^ conditions.is_row),
            solved_for=np.where(held, self.value_at, self._force_at),
            watched=np.where(held, self._force_at, self.value_at),
            limits=np.array(limits),
            slack=np.array([[0], [-NEWTON_BOUND], [NEWTON_BOUND]]) * ~held,
        )
