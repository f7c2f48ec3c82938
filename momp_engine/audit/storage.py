"""The search for a storage function: propose one, look for a pair that refutes it, and propose again."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import linprog

from momp_engine.audit.context import Context
from momp_engine.audit.rotated import Pairs, RotatedCost
from momp_engine.model import Stationarity
from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import NO_SLOPE, STRICTLY_POSITIVE

FEW_STATES = 8  # Up to here every entry of M is sought; beyond, its diagonal and a Riccati solution.
ROUNDS = 60
STARTS = 8


@dataclass(frozen=True)
class Storage:
    """λ(z) = zᵀMz − qᵀz, with the pair that speaks most against it."""

    matrix: Array
    multiplier: Array
    stands: bool
    suspect: Array
    tried: int


class StorageSearch:
    """Kelley's cutting planes: each refuting pair becomes a row of a linear programme for M."""

    def __init__(self, context: Context, stationarity: Stationarity) -> None:
        self._context, self._plant, self._multiplier = context, context.plant, stationarity.multiplier
        self._rotated = RotatedCost(context, stationarity.multiplier)
        self._hessian, self._free = stationarity.curvature(), stationarity.free_directions()
        self._size = max(1.0, float(np.abs(self._hessian).max()))
        self._known = self._rotated.samples()
        self._cuts = self._known.subset(np.zeros(0, dtype=int))
        self._below, self._above = (np.isinf(side[self._plant.at.x]) for side in context.model.extent)
        self._falls: list[Array] = []  # Unbounded directions in which some M made λ fall without end.

    def run(self) -> Storage:
        """A storage function that stands, or else the linear one."""
        nx = self._plant.nx
        linear = self._examine(np.zeros((nx, nx)))
        if linear.stands:
            return linear
        # A slight bowl bounds a linear one from below.
        guesses = self._riccati_storage() + [np.diag(1e-4 * (self._below | self._above))] * bool(self._falls)
        basis = np.array([*guesses, *_entries(nx)])
        for _ in range(ROUNDS):
            matrix = guesses.pop() if guesses else self._fit(basis)
            if matrix is None:
                break
            if (storage := self._examine(matrix)).stands:
                return storage
        return linear

    def _examine(self, matrix: Array) -> Storage:
        """Tests M near the equilibrium, then on the known pairs, and last by descents, which cost most."""
        flat = self._flat_directions(matrix)
        self._known = self._known.joined(self._rotated.along(flat))
        if (
            not flat.size
            and self._known.margins(matrix).min(initial=np.inf) > STRICTLY_POSITIVE
            and self._known.points.size
        ):
            self._known = self._known.joined(self._rotated.worst(matrix, self._known, STARTS))
        margins = self._known.margins(matrix)
        worst = np.argsort(margins)[: 10 + 2 * len(matrix)]
        self._cuts = self._cuts.joined(self._known.subset(worst)).joined(self._rotated.along(flat))
        bounded = self._is_bounded_below(matrix)
        stands = bool(bounded and not flat.size and worst.size and margins.min() > STRICTLY_POSITIVE)
        suspect = self._known.points[worst[0]] if worst.size else self._plant.origin[0]
        return Storage(matrix, self._multiplier, stands, suspect, margins.size)

    def _is_bounded_below(self, matrix: Array) -> bool:
        """Else the plant could draw on the storage for ever. A direction that shows this becomes a cut."""
        slope = np.where(np.abs(self._multiplier) > NO_SLOPE, -self._multiplier, 0)
        rises = ~matrix.any(axis=0) & ~(self._above & (slope < 0)) & ~(self._below & (slope > 0))
        free = np.eye(len(matrix))[:, (self._below | self._above) & ~rises]
        curvatures, axes = np.linalg.eigh(free.T @ matrix @ free)
        falls = (free @ axes[:, curvatures <= 0]).T
        self._falls += list(falls)
        return not falls.size

    def _flat_directions(self, matrix: Array) -> Array:
        """The few directions in which the rotated cost curves least, if it fails to curve upward."""
        x, jacobian = self._plant.at.x, np.hstack(self._plant.linearisation)
        hessian = self._hessian - jacobian.T @ matrix @ jacobian
        hessian[x, x] += matrix
        curvatures, axes = np.linalg.eigh(self._free.T @ hessian @ self._free)
        flat: Array = (self._free @ axes[:, curvatures <= max(STRICTLY_POSITIVE, 1e-11 * self._size)]).T[:4]
        return flat

    def _riccati_storage(self) -> list[Array]:
        """−P for the Hessian less εI leaves the linearisation a margin of ε (Kalman-Yakubovich-Popov)."""
        for share in (1e-2, 1e-4, 1e-6, 1e-8):
            self._context.clock.tick()
            weights = self._hessian - share * self._size * np.eye(len(self._hessian))
            try:
                matrix = -self._plant.riccati(weights)[0]
            except (np.linalg.LinAlgError, ValueError):
                continue
            if np.isfinite(matrix).all() and not self._flat_directions(matrix).size:
                return [matrix]
        return []

    def _fit(self, basis: Array) -> Array | None:
        """The combination of the basis with the largest margin on the cuts; None if that is not positive."""
        cuts: Pairs = self._cuts
        self._context.clock.tick()
        gains = np.array([cuts.released(matrix) for matrix in basis]).T / cuts.squares[:, None]
        if not gains.size or not np.isfinite(gains).all():
            return None
        falls = np.array(self._falls).reshape(-1, self._plant.nx)
        gains = np.vstack([gains, np.einsum("fi,bij,fj->fb", falls, basis, falls)])
        room = np.append(cuts.linear / cuts.squares, np.zeros(len(falls)))
        sizes = np.maximum(np.abs(gains).max(axis=0), 1e-12)
        found = linprog(
            c=np.append(np.zeros(len(basis)), -1.0),
            A_ub=np.column_stack([-gains / sizes, np.ones(len(gains))]),
            b_ub=np.clip(room, -1e12, 1e12),
            bounds=[(-1e3 * self._size, 1e3 * self._size)] * len(basis) + [(None, self._size)],
        )
        if not found.success or found.x[-1] <= 2 * STRICTLY_POSITIVE:
            return None
        matrix: Array = np.tensordot(found.x[:-1] / sizes, basis, axes=1)
        return matrix


def _entries(nx: int) -> list[Array]:
    axes = np.eye(nx)
    if nx > FEW_STATES:
        return [np.diag(axis) for axis in axes] if nx <= 200 else [axes]
    return [np.outer(a, b) + np.outer(b, a) for a, b in combinations_with_replacement(axes, 2)]
