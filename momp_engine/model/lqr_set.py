"""The terminal set of a law: the largest ellipsoid zᵀPz ≤ level in which a search finds no fault.

The search works on y, with |y|² = zᵀPz, so that the set is a ball.
"""

import numpy as np

from momp_engine.arrays import Array, Indices, Mask
from momp_engine.model.batched import BATCH, both_ways, lengths, unit_rows
from momp_engine.model.local import ACTIVE, Local
from momp_engine.model.lqr_cost import Law

SAFETY = 0.95  # The radius stays this far inside the nearest fault.
RUNG = 0.98  # Radii are powers of this, so that round-off in the search does not show in the level.
FARTHEST = 10.0  # Without constraints, the search starts this many scales from the equilibrium.
ROUNDS = 40
MOST_HALVINGS = 4
HEAT = 6  # The steps after which the lower half of the climbers drops out.
DECREASE, CONTRACTION, CONSTRAINTS = range(3)


class Ellipsoids:
    """The level sets of one law, whose P must be positive definite."""

    def __init__(self, local: Local, law: Law) -> None:
        self._local, self._law = local, law
        self._root = np.linalg.cholesky(law.cost_matrix)
        basis = np.linalg.inv(self._root).T
        self._lift, self._gradient = law.lift @ basis, law.cost_gradient @ basis
        self._binding = local.kept & (local.slack > ACTIVE)
        self._noise = local.noise(law.cost_gradient)
        self._steepest = float(np.linalg.eigvalsh(law.cost_matrix)[-1])
        fall, spare = (basis.T @ form @ basis for form in (law.fall, law.spare))
        # A linear-quadratic problem meets its conditions with equality, up to this round-off.
        self._tolerance = 1e-7 * fall + 1e-10 * np.eye(local.nx)
        self._spare, self._fall = spare + self._tolerance, fall + self._tolerance

    @property
    def invariant(self) -> bool:
        """Whether the linearised closed loop keeps them."""
        return bool(np.linalg.eigvalsh(self._fall)[0] > 0)

    def inner_radius(self, level: float) -> float:
        """The shortest semi-axis, in scales."""
        return float(np.sqrt(level / self._steepest))

    def linear_level(self) -> float:
        """The largest level within the bounds and the linearised constraints; infinite if there are none."""
        reach = lengths(self._local.limits @ self._lift).max(initial=0.0)
        return float((1 - 1e-9) / reach**2) if reach > 0 else np.inf

    def verified_level(self) -> float:
        """The largest level that the search confirms; 0 if there is none."""
        limit = self.linear_level()
        if self._local.closed_form:
            return limit
        radius = start = float(np.sqrt(min(limit, FARTHEST**2 * self._steepest)))
        samples, suspects = self._samples(), np.zeros((0, self._local.nx))
        for _ in range(ROUNDS):
            points = np.vstack([samples, suspects]) * radius
            excess = self._excess(points)[0]
            if excess.max() <= 0:
                points, excess = self._climb(points, excess, radius)
                suspects = points / radius
            if excess.max() <= 0:
                return radius**2
            nearest = SAFETY * self._nearest_fault(points, excess.max(axis=1))
            radius = start * RUNG ** float(np.ceil(np.log(nearest / start) / np.log(RUNG)))
            if radius**2 < 1e3 * self._noise:  # In a smaller set, round-off would hide any fault.
                break
        return 0.0

    def _excess(self, points: Array) -> tuple[Array, Array, Array]:
        """How far each point breaks each condition: −1 at the centre, 0 at the limit, inf where undefined.

        Also the next y, and the constraints over their slack at the centre.
        """
        local, lifted = self._local, points @ self._lift.T
        following = local.advance(lifted) @ self._root
        rise = _dot(following, following) - _dot(points, points) - _form(points, self._tolerance)
        stage = local.cost(lifted)[:, 0] + (following - points) @ self._gradient
        rows = np.where(self._binding, local.rows(lifted) / local.slack, -np.inf)
        excess = np.column_stack(
            [
                (rise + stage - self._noise) / _form(points, self._spare),
                (rise - self._noise) / _form(points, self._fall),
                rows.max(axis=1, initial=-1.0),
            ]
        )
        return np.where(np.isfinite(excess), excess, np.inf), following, rows

    def _slopes(self, points: Array, conditions: Indices) -> tuple[Array, Array]:
        """The excess of each point's own condition, and a multiple of its gradient."""
        local, lifted = self._local, points @ self._lift.T
        excess, following, rows = self._excess(points)
        own = excess[np.arange(len(points)), conditions]
        decrease = (conditions == DECREASE)[:, None] * 1.0
        pull = local.advance.slopes(lifted, (2 * following + decrease * self._gradient) @ self._root.T)
        slopes = (pull + local.cost.slopes(lifted, decrease)) @ self._lift - decrease * self._gradient
        slopes -= 2 * (points + own[:, None] * np.where(decrease, points @ self._spare, points @ self._fall))
        if (chosen := conditions == CONSTRAINTS).any():
            worst = rows[chosen] == rows[chosen].max(axis=1, keepdims=True)
            slopes[chosen] = local.rows.slopes(lifted[chosen], worst * 1.0) @ self._lift
        return np.where(np.isinf(excess).any(axis=1), np.inf, own), slopes

    def _samples(self) -> Array:
        """Points on and in the unit ball. In many dimensions random ones alone would miss every extreme."""
        n, rng = self._local.nx, np.random.default_rng(0)
        spare, axes = np.linalg.eigh(self._spare)
        tight = axes / np.sqrt(np.abs(spare)) @ axes.T  # Stretches the directions with little to spare.
        chosen = np.vstack([self._lift, self._local.normals @ self._lift, self._root, axes.T])
        normal = rng.normal(size=(3, min(8 * n, 96), n))
        drawn = np.vstack([normal[0], normal[1] @ tight, normal[2] @ self._root])
        directions = both_ways(unit_rows(np.vstack([drawn, chosen])))
        depths = rng.permutation(np.linspace(0.03, 1, len(directions)) ** 2)
        return np.vstack([directions, directions * depths[:, None]])

    def _climb(self, points: Array, excess: Array, radius: float) -> tuple[Array, Array]:
        """Ascent from the worst samples. More states make more peaks, so many set out and the best go on."""
        n, third = self._local.nx, CONSTRAINTS if self._binding.any() else DECREASE
        team = np.sort(np.repeat([DECREASE, DECREASE, third, CONTRACTION], BATCH // 4))
        for halvings in range(min(n // 5, MOST_HALVINGS), -1, -1):
            conditions = np.repeat(team, 2**halvings)
            points = np.vstack([_worst(points, excess[:, c], int((conditions == c).sum())) for c in range(3)])
            points = self._ascend(points, conditions, radius, HEAT if halvings else min(6 + 2 * n, 40))
            excess = self._excess(points)[0]
        return points, excess

    def _ascend(self, points: Array, conditions: Indices, radius: float, iterations: int) -> Array:
        """Projected gradient ascent of each point's own condition, all in step."""
        # Every other climber measures by what is spare, which widens the narrow ridges of the decrease.
        bent = (np.arange(len(points)) % 2 == 1) & (conditions == DECREASE)
        metric, steps = np.linalg.inv(self._spare).astype(float), np.full((len(points), 1), 0.2 * radius)
        heights, slopes = self._slopes(points, conditions)
        for _ in range(iterations):
            trials = points + steps * _uphill(points / radius, slopes, metric, bent)
            trials *= np.minimum(1, radius / lengths(trials))
            new_heights, new_slopes = self._slopes(trials, conditions)
            better = (new_heights > heights) & (lengths(trials)[:, 0] > 1e-4 * radius)
            for kept, new in ((points, trials), (heights, new_heights), (slopes, new_slopes)):
                kept[better] = new[better]
            steps = np.minimum(steps * np.where(better, 1.5, 0.35)[:, None], radius)
            if steps.max() < 2e-3 * radius or np.isinf(heights).any():
                break
        return points

    def _nearest_fault(self, points: Array, excess: Array) -> float:
        """The least distance of a fault, along the rays to the worst and to the nearest faulty points."""
        faulty, excess = points[excess > 0], excess[excess > 0]
        distances = lengths(faulty)[:, 0]
        rays = unit_rows(np.vstack([_worst(faulty, excess, 2), _worst(faulty, -distances.round(9), 2)]))
        nearest = float(distances.min())
        for ratio in (0.6, 0.6 ** (1 / BATCH)):
            radii = nearest * ratio ** np.arange(1, BATCH + 1)
            tried = self._excess((radii[:, None, None] * rays).reshape(-1, rays.shape[1]))[0]
            nearest = float(radii[tried.reshape(BATCH, -1).max(axis=1) > 0].min(initial=nearest))
        return nearest


def _uphill(points: Array, slopes: Array, metric: Array, bent: Mask) -> Array:
    """Unit steps up the slopes that do not leave the unit ball, to first order."""
    steps, outward = (np.where(bent[:, None], rows @ metric, rows) for rows in (slopes, points))
    leaving = np.maximum(_dot(points, steps), 0) * (_dot(points, points) > 0.999)
    steps = steps - (leaving / _dot(points, outward))[:, None] * outward
    steps /= lengths(steps)
    return np.where(np.isfinite(steps), steps, 0.0)


def _worst(points: Array, excess: Array, count: int) -> Array:
    return points[np.argsort(-excess, kind="stable")[:count]]


def _dot(left: Array, right: Array) -> Array:
    products: Array = np.einsum("ij,ij->i", left, right)
    return products


def _form(points: Array, matrix: Array) -> Array:
    return _dot(points @ matrix, points)
