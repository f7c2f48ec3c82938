"""The terminal set of a law: the largest ellipsoid zᵀPz ≤ level in which a search finds no fault.

The search works on y, with |y|² = zᵀPz, so that the set is a ball.
"""

from dataclasses import dataclass

import numpy as np

from momp_engine.model import Deviations
from momp_engine.numerics import BATCH, Array, Indices, lengths, unit_rows
from momp_engine.numerics.tolerances import ACTIVE
from momp_engine.terminal.counterexamples import DECREASE, climb, samples, worst
from momp_engine.terminal.lqr.laws import Law

SAFETY = 0.95  # The radius stays this far inside the nearest fault.
RUNG = 0.98  # Radii are powers of this, so that round-off in the search does not show in the level.
FARTHEST = 10.0  # Without constraints, the search starts this many scales from the equilibrium.
ROUNDS = 40
CONSTRAINTS = 2  # The conditions are the decrease, the contraction and this one.


class Ellipsoids:
    """The level sets of one law, whose P must be positive definite."""

    def __init__(self, plant: Deviations, law: Law) -> None:
        self._plant = plant
        self._root = np.linalg.cholesky(law.cost_matrix).astype(float)
        basis = np.linalg.inv(self._root).T
        self._lift, self._gradient = law.lift @ basis, law.cost_gradient @ basis
        self._binding = plant.kept & (plant.slack > ACTIVE)
        self._noise = plant.noise(law.cost_gradient)
        self._steepest = float(np.linalg.eigvalsh(law.cost_matrix)[-1])
        fall, spare = (basis.T @ form @ basis for form in (law.fall, law.spare))
        # A linear-quadratic problem meets its conditions with equality, up to this round-off.
        self._tolerance = 1e-7 * fall + 1e-10 * np.eye(plant.nx)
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
        reach = lengths(self._plant.limits @ self._lift).max(initial=0.0)
        return float((1 - 1e-9) / reach**2) if reach > 0 else np.inf

    def verified_level(self) -> float:
        """The largest level that the search confirms; 0 if there is none."""
        limit = self.linear_level()
        if self._plant.closed_form:
            return limit
        radius = start = float(np.sqrt(min(limit, FARTHEST**2 * self._steepest)))
        plant, (spare, axes) = self._plant, np.linalg.eigh(self._spare)
        tight = axes / np.sqrt(np.abs(spare)) @ axes.T  # Stretches the directions with little to spare.
        directions = np.vstack([self._lift, plant.normals @ self._lift, self._root, axes.T])
        tried, suspects = samples(_Ball(self, radius), directions, tight, self._root), np.zeros((0, plant.nx))
        for _ in range(ROUNDS):
            ball, points = _Ball(self, radius), np.vstack([tried, suspects])
            excess = ball.excess(points)
            if excess.max() <= 0:
                points, excess = climb(ball, points, excess)
                suspects = points
            if excess.max() <= 0:
                return radius**2
            nearest = SAFETY * self._nearest_fault(points * radius, excess.max(axis=1))
            radius = start * RUNG ** float(np.ceil(np.log(nearest / start) / np.log(RUNG)))
            if radius**2 < 1e3 * self._noise:  # In a smaller set, round-off would hide any fault.
                break
        return 0.0

    def excess(self, points: Array) -> tuple[Array, Array, Array]:
        """How far each point breaks each condition: −1 at the centre, 0 at the limit, inf where undefined.

        Also the next y, and the constraints over their slack at the centre.
        """
        plant, lifted = self._plant, points @ self._lift.T
        following = plant.advance(lifted) @ self._root
        rise = np.vecdot(following, following) - np.vecdot(points, points) - _form(points, self._tolerance)
        stage = plant.cost(lifted)[:, 0] + (following - points) @ self._gradient
        rows = np.where(self._binding, plant.rows(lifted) / plant.slack, -np.inf)
        excess = np.column_stack(
            [
                (rise + stage - self._noise) / _form(points, self._spare),
                (rise - self._noise) / _form(points, self._fall),
                rows.max(axis=1, initial=-1.0),
            ]
        )
        return np.where(np.isfinite(excess), excess, np.inf), following, rows

    def slopes(self, points: Array, conditions: Indices) -> tuple[Array, Array]:
        """The excess of each point's own condition, and a multiple of its gradient."""
        plant, lifted = self._plant, points @ self._lift.T
        excess, following, rows = self.excess(points)
        own = excess[np.arange(len(points)), conditions]
        decrease = (conditions == DECREASE)[:, None] * 1.0
        pull = plant.advance.slopes(lifted, (2 * following + decrease * self._gradient) @ self._root.T)
        slopes = (pull + plant.cost.slopes(lifted, decrease)) @ self._lift - decrease * self._gradient
        slopes -= 2 * (points + own[:, None] * np.where(decrease, points @ self._spare, points @ self._fall))
        if (chosen := conditions == CONSTRAINTS).any():
            worst = rows[chosen] == rows[chosen].max(axis=1, keepdims=True)
            slopes[chosen] = plant.rows.slopes(lifted[chosen], worst * 1.0) @ self._lift
        return np.where(np.isinf(excess).any(axis=1), np.inf, own), slopes

    def _nearest_fault(self, points: Array, excess: Array) -> float:
        """The least distance of a fault, along the rays to the worst and to the nearest faulty points."""
        faulty, excess = points[excess > 0], excess[excess > 0]
        distances = lengths(faulty)[:, 0]
        rays = unit_rows(np.vstack([worst(faulty, excess, 2), worst(faulty, -distances.round(9), 2)]))
        nearest = float(distances.min())
        for ratio in (0.6, 0.6 ** (1 / BATCH)):
            radii = nearest * ratio ** np.arange(1, BATCH + 1)
            tried = self.excess((radii[:, None, None] * rays).reshape(-1, rays.shape[1]))[0]
            nearest = float(radii[tried.reshape(BATCH, -1).max(axis=1) > 0].min(initial=nearest))
        return nearest


@dataclass(frozen=True)
class _Ball:
    """One level set, as the search sees it."""

    sets: Ellipsoids
    radius: float

    def excess(self, points: Array) -> Array:
        return self.sets.excess(points * self.radius)[0]

    def slopes(self, points: Array, conditions: Indices) -> tuple[Array, Array]:
        return self.sets.slopes(points * self.radius, conditions)

    def pulled_in(self, points: Array) -> Array:
        return points / np.maximum(lengths(points), 1)

    def outward(self, points: Array) -> Array:
        return points * (lengths(points) > 0.9995)


def _form(points: Array, matrix: Array) -> Array:
    forms: Array = np.vecdot(points @ matrix, points)
    return forms
