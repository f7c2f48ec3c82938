"""The places of a sparse symmetric matrix's elements, and an order in which to eliminate them."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from momp_engine.numerics import Indices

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
        return minimum_degree(self.matrix() @ self.matrix())

    def _key(self, rows: Indices, columns: Indices) -> Indices:
        return np.stack([columns * self.size + rows, rows * self.size + columns])


def minimum_degree(matrix: Any) -> tuple[Indices, int]:
    """New places for the unknowns of a symmetric matrix with positive entries, and its factors' entries."""
    # In a matrix with these signs no element cancels, and with so weak a diagonal none underflows.
    regular = diags_array(matrix.sum(axis=0) + 1e-6, format="csc") - matrix
    factors = splu(regular, "MMD_AT_PLUS_A", **THIN, **ON_DIAGONAL)
    return factors.perm_c.astype(np.intp), factors.nnz
