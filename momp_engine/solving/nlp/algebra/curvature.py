"""Whether H + diag(shift) + penalty·AᵀA is positive definite, where A has the held rows and bounds."""

import numpy as np
from scipy.linalg.lapack import dpbtrf
from scipy.sparse import diags_array

from momp_engine.numerics import Array, Mask
from momp_engine.solving.nlp.algebra.sparse import is_definite
from momp_engine.solving.nlp.condensed import Condensed
from momp_engine.solving.nlp.transcription import Transcription


class BandedCurvature:
    """That sum is banded, so a Cholesky factorisation decides it."""

    def __init__(self, program: Transcription) -> None:
        stages, n = program.stages, program.horizon
        self._carried = carried = stages.carried
        self._width = width = max(stages.width, stages.last_width)
        height = max(program.stride - stages.width, len(stages.last.rows))
        starts = np.arange(n + 1) * program.stride
        first_row = np.append(np.full(n, stages.width), stages.last_width)

        # For each stage, its Jacobian on top of its Hessian; the last is padded to the same shape.
        self._blocks = np.zeros((n + 1, height + width, width))
        rows, columns = program.all_places
        k = np.minimum(rows // program.stride, n)
        row = np.where(program.is_row[rows], rows - starts[k] - first_row[k], height + rows - starts[k])
        self._targets = np.ravel_multi_index((k, row, columns - starts[k]), self._blocks.shape)
        self._jacobians, self._hessians = self._blocks[:, :height], self._blocks[:, height:]

        # Padding points at the first state, which is always held.
        row_count = np.append(np.full(n, program.stride - stages.width), len(stages.last.rows))
        rows = np.arange(height)
        self._row_at = np.where(rows < row_count[:, None], (starts + first_row)[:, None] + rows, 0)[:, None]
        self._variable_at = np.where(
            np.arange(width) < first_row[:, None], starts[:, None] + np.arange(width), 0
        )
        self._linked = np.zeros((n + 1, width))
        self._linked[1:, :carried] = 1

        # Row j of a panel, read from its entry j on, is one column of LAPACK's lower band.
        band = width + carried
        padded = np.zeros((n + 1, width * (band + width + 1)))
        self._panels = padded[:, : width * (band + width)].reshape(n + 1, width, -1)
        self._band = padded.reshape(n + 1, width, -1)[:, :, :band]

    def is_positive(self, entries: Array, held: Mask, penalty: float, shift: Array) -> bool:
        width, carried, weights = self._width, self._carried, penalty * held
        self._blocks.reshape(-1)[self._targets] = entries
        weighted = self._jacobians.transpose(0, 2, 1) * weights[self._row_at]
        np.add(weighted @ self._jacobians, self._hessians, out=self._panels[:, :, :width])
        self._panels[:-1, :, width : width + carried] = weighted[:-1, :, :carried]
        self._band[:, :, 0] += (
            1e3 * weights[self._variable_at] + self._linked * penalty + shift[self._variable_at]
        )
        return not dpbtrf(self._band.reshape(-1, width + carried).T, 1, overwrite_ab=1)[1]


class SparseCurvature:
    """The sum has the places of the optimality conditions, with a unit diagonal at their rows."""

    def __init__(self, conditions: Condensed) -> None:
        self._is_row, pattern = conditions.is_row, conditions.pattern
        self._targets, self._diagonal = pattern.places(*conditions.places), pattern.diagonal
        self._rows, self._unit_rows = pattern.rows, diags_array(self._is_row * 1.0, format="csc")
        self._of_variable = ~self._is_row[pattern.rows]
        # The sum is `left @ right`, which is [H Aᵀ] times [I; ρA].
        self._left, self._right = pattern.matrix(), pattern.matrix()
        self._entries = np.zeros(pattern.rows.size)
        self._entries[pattern.places(*conditions.links)] = 1

    def is_positive(self, entries: Array, held: Mask, penalty: float, shift: Array) -> bool:
        is_row, left, right = self._is_row, self._left.data, self._right.data
        self._entries[self._targets] = entries
        np.multiply(self._entries, self._of_variable, out=left)
        left[self._diagonal] += np.where(is_row, 0, 1e3 * held * penalty + shift)
        np.multiply(self._entries, (penalty * (held & is_row))[self._rows], out=right)
        right[self._diagonal] = ~is_row
        return is_definite(self._left @ self._right + self._unit_rows)
