"""What the inputs of a linear plant z⁺ = Az + Bv can reach."""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, qr, solve_discrete_are, solve_triangular

from momp_engine.numerics import Array, Mask
from momp_engine.numerics.tolerances import ADMISSIBLE, UNREACHED

GROWN = 1e6  # Beside a mode that grows so much, round-off may hide a weak one.


@dataclass(frozen=True)
class Mode:
    """A combination of the states that no input moves."""

    weights: Array
    factor: float  # What a sample multiplies its size by.

    @property
    def decays(self) -> bool:
        return self.factor < 1 - 1e-10

    def involving(self, names: tuple[str, ...]) -> list[str]:
        """The states that take a real part in it, the largest first."""
        sizes = np.abs(self.weights)
        return [names[index] for index in np.argsort(-sizes.round(9)) if sizes[index] > 0.05 * sizes.max()]


class Staircase:
    """The orthogonal staircase (Van Dooren): one block of new directions for each further sample."""

    def __init__(self, a: Array, b: Array) -> None:
        self._a, self._blocks = a, [np.zeros((len(a), 0))]
        # A − I reaches the same directions as A, and keeps them apart when the sampling is fast.
        change = a - np.eye(len(a))
        change /= np.linalg.norm(change, 2) or 1.0
        strength = np.linalg.norm(b, axis=0)
        block = b[:, strength > 1e-12] / strength[strength > 1e-12]
        while (block := self._new_part(block)).size:
            self._blocks.append(block)
            block = change @ block

    @property
    def samples(self) -> int:
        """How many samples it takes to reach all that can be reached."""
        return len(self._blocks) - 1

    @property
    def unreached(self) -> Array:
        """Columns that span what no input moves."""
        return self._beyond(self.samples)

    def stuck_mode(self, samples: int | None = None) -> Mode | None:
        """The slowest mode that no input moves, unless all such modes vanish within `samples`."""
        rest = self.unreached
        own = rest.T @ self._a @ rest
        if (
            not own.size
            or np.abs(np.linalg.matrix_power(own, min(samples or len(own), len(own)))).max() < 1e-9
        ):
            return None
        factors, vectors = np.linalg.eig(own.T)
        slowest = int(np.abs(factors).argmax())
        vector = rest @ vectors[:, slowest]
        return Mode((vector / vector[np.abs(vector).argmax()]).real, float(abs(factors[slowest])))

    def unreachable_start(self, samples: int) -> Array | None:
        """A direction from which the origin cannot be reached in that many samples, if there is one."""
        if samples >= self.samples:
            return None
        left = self._beyond(samples).T @ np.linalg.matrix_power(self._a, samples)
        _, sizes, directions = np.linalg.svd(left, full_matrices=False)
        return directions[0] if sizes[0] > UNREACHED else None

    def _new_part(self, block: Array) -> Array:
        known = np.hstack(self._blocks)
        for _ in range(2):  # One pass of Gram-Schmidt leaves round-off that looks like a direction.
            block = block - known @ (known.T @ block)
        directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
        new: Array = directions[:, sizes > UNREACHED][:, : len(known) - known.shape[1]]
        return new

    def _beyond(self, samples: int) -> Array:
        known = np.hstack(self._blocks[: samples + 1])
        rest: Array = null_space(known.T) if known.size else np.eye(len(known))
        return rest


class WeakPart(NamedTuple):
    """Combinations of the states that inputs of size 1 hardly move within a horizon."""

    states: Mask  # One for each. Its weight there is 1, and 0 in the others.
    weights: Array
    remainder: Array  # Their values at the horizon's end, as a matrix on the state at its start.


@np.errstate(all="ignore")
def weak_part(a: Array, b: Array, horizon: int) -> WeakPart | None:
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        return None
    if not np.abs(np.linalg.matrix_power(a, horizon)).max() < GROWN:
        try:  # Feedback changes nothing for what no input moves.
            cost = b.T @ solve_discrete_are(a, b, np.eye(len(a)), np.eye(b.shape[1]))
            a = a - b @ np.linalg.solve(np.eye(b.shape[1]) + cost @ b, cost @ a)
        except (np.linalg.LinAlgError, ValueError):
            return None
    effects = accumulate(range(1, horizon), lambda effect, _: a @ effect, initial=b)
    triangle, order = qr(np.hstack([*effects]).T, mode="r", pivoting=True, check_finite=False)
    if (rank := np.count_nonzero(~(np.abs(triangle.diagonal()) <= ADMISSIBLE))) == len(a):
        return None
    others = solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:], check_finite=False).T
    weights = np.hstack([-others, np.eye(len(others))])[np.ix_(np.argsort(order[rank:]), np.argsort(order))]
    return WeakPart(np.argsort(order) >= rank, weights, weights @ np.linalg.matrix_power(a, horizon))
