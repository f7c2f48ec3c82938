"""From a matrix of transfer functions to state space."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, matrix_balance

from momp.models.arguments import finite, refusal
from momp_engine.numerics import Array
from momp_engine.validation.wording import quoted

RANK_TOLERANCES = (
    1e-4,
    1e-6,
    1e-8,
    1e-10,
    1e-12,
)  # Of ‖A‖. The first whose result keeps the response is taken.
INTEGRATOR = 1e-7  # Of the quickest pole's rate. Round-off splits a double pole by about 1e-8.
SAME_RESPONSE = 1e-8  # Relative, for each entry at each point.


class System(NamedTuple):
    A: Array
    B: Array
    C: Array
    D: Array
    columns: list[tuple[int, int]]
    """For each column of B and D: its input, and by how many samples that is delayed."""


class _Entry(NamedTuple):
    row: int
    column: tuple[int, int]
    A: Array
    b: Array
    d: float


def realise(system: Any, discrete: bool) -> System:
    """Each entry gets its own states, with its output as the first, unless entries can share some."""
    entries = [
        _entry(system, row, column, discrete)
        for row in range(system.noutputs)
        for column in range(system.ninputs)
        if np.any(system.num[row][column])
    ]
    if not any(entry.b.size for entry in entries):
        raise refusal("system", "it is a static gain, and a problem needs a state")
    A, columns = block_diag(*(entry.A for entry in entries)), sorted({entry.column for entry in entries})
    B, C = np.zeros((len(A), len(columns))), np.zeros((system.noutputs, len(A)))
    D, first = np.zeros((len(C), len(columns))), 0
    for entry in entries:
        own, place = slice(first, first + entry.b.size), columns.index(entry.column)
        B[own, place], D[entry.row, place] = entry.b, entry.d
        C[entry.row, own] = np.arange(entry.b.size) == 0
        first = own.stop
    return _minimal(System(A, B, C, D, columns), discrete)


def _entry(system: Any, row: int, column: int, discrete: bool) -> _Entry:
    """In the observable canonical form."""
    path = f"system, from {quoted(system.input_labels[column])} to {quoted(system.output_labels[row])}"
    above = np.trim_zeros(finite(f"{path}, num", system.num[row][column]), "f")
    below = np.trim_zeros(finite(f"{path}, den", system.den[row][column]), "f")
    if above.size > below.size:
        raise refusal(path, "it is improper: the numerator's degree is above the denominator's")
    while above[-1] == 0 and below[-1] == 0:
        above, below = above[:-1], below[:-1]
    # A factor z⁻¹ is a delay as long as the rest stays strictly proper: then outputs depend on states alone.
    lag = 0
    while discrete and below[-1] == 0 and below.size > above.size + 1:
        below, lag = below[:-1], lag + 1
    above, below = np.pad(above, (below.size - above.size, 0)) / below[0], below / below[0]
    A = np.eye(below.size - 1, k=1)
    A[:, :1] = -below[1:, None]
    return _Entry(row, (column, lag), A, above[1:] - above[0] * below[1:], above[0])


def _minimal(system: System, discrete: bool) -> System:
    """A pole that entries share would be a mode that no input steers or no output shows. If it is an
    integrator or unstable, no plan could end at the equilibrium."""
    rates = system.A - discrete * np.eye(len(system.A))  # Sampled poles crowd around 1.
    # An integrator's coefficient is often round-off in place of 0, and must not set a scale.
    telling = np.where(np.abs(rates) > RANK_TOLERANCES[-1] * np.abs(rates).max(), rates, 0)
    scales = matrix_balance(telling, permute=False, separate=True)[1][0]
    balanced = rates * scales / scales[:, None]
    for tolerance in RANK_TOLERANCES:
        A, B, C = _reachable(balanced, system.B / scales[:, None], system.C * scales, tolerance)
        A, C, B = (matrix.T for matrix in _reachable(A.T, C.T, B.T, tolerance))
        reduced = system._replace(A=A + discrete * np.eye(len(A)), B=B, C=C)
        if 0 < len(A) < len(system.A) and _same_response(system, reduced, discrete):
            return reduced
    return system


def _reachable(A: Array, B: Array, C: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """The system in an orthonormal basis of the span of B, A·B, A²·B, …"""
    basis, size = np.zeros((len(A), 0)), np.linalg.norm(A) or 1.0
    waiting = [column / np.linalg.norm(column) for column in B.T if column.any()]
    for vector in waiting:  # It grows on the way.
        for _ in range(2):  # Once leaves round-off of the size of what was removed.
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > tolerance:
            basis = np.column_stack([basis, vector / length])
            waiting.append(A @ basis[:, -1] / size)
    return basis.T @ A @ basis, basis.T @ B, C @ basis


def _same_response(full: System, reduced: System, discrete: bool) -> bool:
    """Compared near each pole, where a dropped mode shows most. An integrator counts as a slow pole."""
    poles = np.unique(np.linalg.eigvals(full.A))
    rates = np.abs(poles - discrete)
    rates = np.where(rates > INTEGRATOR * rates.max(), rates, 1e-3 * rates.max() or 1.0)
    points = poles + rates * (0.3 + 0.2j)

    def response(system: System) -> Array:
        identity = np.eye(len(system.A))
        return np.array([system.C @ np.linalg.solve(s * identity - system.A, system.B) for s in points])

    wanted = response(full)
    # An entry that is 0 is held to the largest of its row.
    sizes = np.where(wanted.any(axis=0), np.abs(wanted), np.abs(wanted).max(axis=2, keepdims=True))
    return bool((np.abs(response(reduced) - wanted) <= SAME_RESPONSE * sizes).all())
