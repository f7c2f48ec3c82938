"""A symmetric banded matrix, and linear systems in which some of its rows give way to unit rows."""

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from scipy.linalg.lapack import dgbtrf, dgbtrs

from momp_engine.numerics import Array, Indices


class Band:
    """Everything works in place, on arrays that are made once."""

    def __init__(self, size: int, width: int) -> None:
        self.width, across = width, 2 * width + 1
        # By symmetry, row i of `_matrix` is both the matrix's row i and LAPACK's column i.
        self._matrix = np.zeros((size, across))
        self.entries = self._matrix.reshape(-1)

        height = across + width  # Pivoting needs room to fill in.
        padded = np.zeros((size + 2 * width, height))
        self._factors, self._copy = padded[width:-width].T, padded[width:-width, width:]
        self._diagonal = self._copy[:, width]
        strides = (height * padded.itemsize, (height - 1) * padded.itemsize)
        self._rows = as_strided(padded.reshape(-1)[height - 1 :], (size, across), strides)
        self._unit_row = np.eye(1, across, width)[0]
        self._pivots = np.zeros(size, dtype=np.int32)

        surrounded = np.zeros(size + 2 * width)
        self.vector, self._windows = surrounded[width:-width], sliding_window_view(surrounded, across)

    def places(self, rows: Indices, columns: Indices) -> Indices:
        """Where in `entries` these elements are, and in a second row their mirror images."""
        return np.stack([rows * 2 * self.width + columns, columns * 2 * self.width + rows]) + self.width

    def factorise(self, shift: Array, unit_rows: Indices) -> bool:
        """Whether the matrix is regular, with `shift` added to its diagonal and these rows replaced."""
        self._copy[:] = self._matrix
        self._diagonal += shift
        self._rows[unit_rows] = self._unit_row
        _, self._pivots, singular = dgbtrf(self._factors, self.width, self.width, overwrite_ab=1)
        return not singular

    def sign_changes(self) -> int:
        """The latest factors' negative pivots and exchanged rows: odd if the determinant is negative."""
        exchanged = self._pivots != np.arange(self._pivots.size)
        return int(np.count_nonzero(self._diagonal < 0) + np.count_nonzero(exchanged))

    def solve(self) -> None:
        """Replaces `vector` by the solution of the latest factorised system."""
        dgbtrs(self._factors, self.width, self.width, self.vector, self._pivots, overwrite_b=1)

    def product(self, out: Array) -> None:
        """The matrix as it is, times `vector`."""
        np.vecdot(self._matrix, self._windows, out=out)
