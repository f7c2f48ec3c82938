"""`Algebra` without a compiler: LAPACK's banded factors, or SuperLU's for condensed conditions."""

from collections.abc import Callable, Sequence

import numpy as np

from momp_engine.numerics import largest
from momp_engine.numerics.tolerances import NEWTON_BOUND, NEWTON_SIGN
from momp_engine.solving.nlp.algebra.band import Band
from momp_engine.solving.nlp.algebra.curvature import BandedCurvature, SparseCurvature
from momp_engine.solving.nlp.algebra.sparse import Sparse
from momp_engine.solving.nlp.algebra.system import System
from momp_engine.solving.nlp.condensed import Condensed

COSTLY = 10_000  # Size times bandwidth squared.


class Interpreted:
    def __init__(self, system: System) -> None:
        self._system, self._conditions = system, system.conditions
        self._matrix: Band | Sparse
        self._curvature: BandedCurvature | SparseCurvature
        if isinstance(conditions := system.conditions, Condensed):
            self._matrix, self._curvature = Sparse(conditions.pattern), SparseCurvature(conditions)
        else:
            self._matrix = Band(conditions.size, conditions.bandwidth)
            self._curvature = BandedCurvature(conditions.program)
        self._targets = self._matrix.places(*np.hstack([conditions.places, conditions.links]))
        self._moving, self._rows = np.flatnonzero(conditions.moving), np.flatnonzero(conditions.is_row)
        self.is_costly = conditions.size * conditions.bandwidth**2 > COSTLY
        self.linearise: Callable[[], None] = self._linearise
        self.project: Callable[[], None] = self._project
        self.revise: Callable[[], None] = self._revise

    def factorise(self, damping: float, row_shift: float) -> bool:
        conditions, sides = self._conditions, self._system.sides
        bounds, equations = (
            np.where(sides > 0, conditions.upper, conditions.lower),
            conditions.lower == conditions.upper,
        )
        sides *= np.isfinite(bounds) & ~equations
        held = (sides != 0) | equations
        self._free, self._known, self._sided = ~held, held ^ conditions.is_row, np.flatnonzero(sides)
        self._wanted = np.where(held, bounds, 0)
        self._signs = np.where(conditions.is_row, sides, -sides)[self._sided]
        shift = self._system.diagonal + np.where(conditions.is_row, row_shift, damping * conditions.moving)
        shift[conditions.links[0]] *= held[
            conditions.links[1]
        ]  # A link to a free state repeats no other row.
        return self._matrix.factorise(shift, np.flatnonzero(self._known))

    def solve(self) -> Sequence[float]:
        system, conditions = self._system, self._conditions
        step, seen = self._matrix.vector, system.seen
        np.subtract(self._wanted, np.where(self._known, system.y, system.residual), out=step)
        self._matrix.solve()
        self._matrix.product(seen)
        system.step[:], following = step, system.y + step
        seen[:] = np.where(self._known, system.residual + seen, following)
        outside = np.maximum(seen - conditions.upper, conditions.lower - seen).max(
            where=self._free, initial=0
        )
        weakest = (seen[self._sided] * self._signs).min(initial=np.inf)
        sizes = map(largest, (step[self._moving], step[self._rows], following[self._rows]))
        return outside, weakest, *sizes, 0.0

    def shows_a_saddle(self) -> bool:
        """A minimum has one negative eigenvalue for each held row. A band's LU gives their parity."""
        rows = np.count_nonzero(self._conditions.is_row & ~self._known)
        return isinstance(self._matrix, Band) and bool((self._matrix.sign_changes() + rows) % 2)

    def is_convex(self, damping: float, row_shift: float, margin: float) -> bool:
        conditions, system = self._conditions, self._system
        held = (system.sides != 0) | (conditions.lower == conditions.upper)
        entries = system.entries[: conditions.places[0].size]
        return self._curvature.is_positive(
            entries, held, -1 / row_shift, system.diagonal + damping * conditions.moving - margin
        )

    def _project(self) -> None:
        conditions, y = self._conditions, self._system.y
        np.putmask(y, ~conditions.is_row, np.minimum(np.maximum(y, conditions.lower), conditions.upper))

    def _revise(self) -> None:
        conditions, sides, seen = self._conditions, self._system.sides, self._system.seen
        staying = sides * (np.where(conditions.is_row, seen, -seen) * sides >= -NEWTON_SIGN)
        sides[:] = np.where(sides, staying, conditions.beyond(seen, NEWTON_BOUND))

    def _linearise(self) -> None:
        self._system.evaluate()
        self._matrix.entries[self._targets] = self._system.entries
