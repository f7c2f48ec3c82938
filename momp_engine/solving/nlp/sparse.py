"""A sparse symmetric matrix with the methods of `Band`. sparse.c stands in for SuperLU in compiled code."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from momp_engine.numerics import Array, Indices

# Supernodes cost more than they save in factors as thin as these.
THIN = {"relax": 1, "panel_size": 1}
ON_DIAGONAL = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


class Pattern:
    """These elements, their mirror images and the diagonal, by columns."""

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        self.size, each = size, np.arange(size)
        self._keys = np.unique(np.append(self._key(rows, columns), self._key(each, each)))
        self.columns, self.rows = np.divmod(self._keys, size)
        self.diagonal = self.places(each, each)[0]

    def places(self, rows: Indices, columns: Indices) -> Indices:
        """Where these elements are, and in a second row their mirror images."""
        return np.searchsorted(self._keys, self._key(rows, columns))

    def matrix(self) -> Any:
        starts = np.searchsorted(self.columns, np.arange(self.size + 1)).astype(np.intc)
        return csc_array((np.ones(self.rows.size), self.rows.astype(np.intc), starts), (self.size,) * 2)

    def ordering(self) -> tuple[Indices, int]:
        """New places for the unknowns that keep the factors thin, and the most entries that those can have.

        Whatever the pivots, the factors of K fit into those of KᵀK (George and Ng), and so does H + ρAᵀA.
        """
        square = self.matrix() @ self.matrix()
        # In a matrix with these signs no element cancels, and with so weak a diagonal none underflows.
        regular = diags_array(square.sum(axis=0) + 1e-6, format="csc") - square
        factors = splu(regular, "MMD_AT_PLUS_A", **THIN, **ON_DIAGONAL)
        return factors.perm_c.astype(np.intp), factors.nnz

    def _key(self, rows: Indices, columns: Indices) -> Indices:
        return np.stack([columns * self.size + rows, rows * self.size + columns])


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
