"""A sparse symmetric matrix with the methods of `Band`, factorised by SuperLU."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from momp_engine.numerics import Array, Indices
from momp_engine.solving.nlp.pattern import ON_DIAGONAL, THIN, Pattern


class Sparse:
    """The unknowns are eliminated in their order."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern, self._matrix, self.places = pattern, pattern.matrix(), pattern.places
        self.entries: Array = self._matrix.data
        self.entries[:] = 0
        self.vector, self._free = np.zeros(pattern.size), np.ones(pattern.size, dtype=bool)
        self._factors: Any = None

    def factorise(self, shift: Array, unit_rows: Indices) -> bool:
        """Whether the matrix is regular, with `shift` added to its diagonal and these rows replaced."""
        pattern, free, matrix = self._pattern, self._free, self._matrix.copy()
        free[:], free[unit_rows] = True, False
        # The unit rows' unknowns are known, so their columns go to the right side and cause no fill.
        matrix.data *= free[pattern.rows] & free[pattern.columns]
        matrix.data[pattern.diagonal] += np.where(free, shift, 1)
        matrix.eliminate_zeros()
        self._factors = _factors(matrix)
        return self._factors is not None

    def solve(self) -> None:
        """Replaces `vector` by the solution of the latest factorised system."""
        self.vector -= self._free * (self._matrix @ (self.vector * ~self._free))
        self.vector[:] = self._factors.solve(self.vector) if self._factors else np.nan

    def product(self, out: Array) -> None:
        """The matrix as it is, times `vector`."""
        out[:] = self._matrix @ self.vector


def is_definite(matrix: Any) -> bool:
    """A symmetric matrix is positive definite if elimination down its diagonal meets only positive pivots."""
    factors = _factors(matrix, **ON_DIAGONAL)
    return bool(factors and (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def _factors(matrix: Any, **options: Any) -> Any:
    """None if it is singular."""
    if not np.isfinite(matrix.data).all():
        return None
    try:
        return splu(matrix, "NATURAL", **THIN, **options)
    except RuntimeError:
        return None
