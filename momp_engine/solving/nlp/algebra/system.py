"""The linearised optimality conditions, and what Newton's method asks of their linear algebra.

Each entry of y has a *value* with bounds and a *force* that holds it there. For a variable they are the entry
itself and the Lagrangian's gradient; for a row, its value and its multiplier. An entry is *held* if it has a
side or equal bounds. A step takes the held values to their bounds and the other forces to zero.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from momp_engine.solving.nlp.conditions import Conditions


class System:
    """The arrays that the method and its algebra share. They are written in place."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions, self.sides = conditions, np.zeros(conditions.size, dtype=np.int8)
        self.y, self.residual, self.step = np.zeros((3, conditions.size))
        self.diagonal = conditions.proximal.copy()  # Added to the matrix that is factorised.
        self.seen = np.zeros(conditions.size)  # After the step: the held entries' forces, the others' values.
        # The entries are the stages' Jacobians and Hessians, and then the links' ones.
        self.evaluate, self.entries = conditions.lineariser(self.y, self.residual)


class Algebra(Protocol):
    linearise: Callable[[], None]  # At y.
    project: Callable[[], None]  # Moves each variable in y that is outside its bounds onto them.
    revise: Callable[[], None]  # By `seen`, drops the sides that pull, and adds those that are crossed.
    is_costly: bool  # Factorising takes as long as several iterations with the old factors.

    def factorise(self, damping: float, row_shift: float) -> bool:
        """Whether the matrix is regular, with these on the diagonal of the moving variables and the rows.

        It clears the sides that have no inequality.
        """

    def solve(self) -> Sequence[float]:
        """Writes `step` and `seen` from the latest factors, and returns

        - how far a free value lies outside its bounds, and the weakest force on a side;
        - the largest step of a moving variable, that of a multiplier, and the largest multiplier after it;
        - the least pivot of a variable, if the pivots show a minimum. Else it is not positive.
        """

    def shows_a_saddle(self) -> bool:
        """Whether the latest factors reveal negative curvature. Not all kinds of factors can."""

    def is_convex(self, damping: float, row_shift: float, margin: float) -> bool:
        """Whether the damped H − margin·I − AᵀA/row_shift is positive definite in the free variables.

        A has the held rows. By Debreu's lemma H is then positive definite along them. The factors are lost.
        """
