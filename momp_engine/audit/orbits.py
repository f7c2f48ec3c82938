"""Periodic orbits of least average first cost. One of period 1 is a steady state."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import Bounds, minimize

from momp_engine.audit.context import Context
from momp_engine.audit.descent import REPELLENT
from momp_engine.audit.verdicts import Counterexample
from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import CHEAPER_ORBIT, CLOSED_ORBIT

ELSEWHERE = 0.02  # An orbit this far from the equilibrium is another one.
MOST_UNKNOWNS = 200  # SLSQP is dense, so this limits the period of a large plant.
MANY_VARIABLES = 40
SHORT_PERIODS = (1, 2, 3, 4, 6, 12)
WAVE_PERIODS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32, 40, 50, 64)


@dataclass(frozen=True)
class Orbit:
    points: Array  # One row a sample.
    excess: float  # Its average cost less the equilibrium's, scaled.
    doubt: float  # How much of that may be round-off, or due to its not closing exactly.

    @property
    def cheaper(self) -> bool:
        return self.excess < -CHEAPER_ORBIT - self.doubt

    @property
    def rivals(self) -> bool:
        """Whether it is another orbit that costs no more, which strict dissipativity rules out."""
        return self.cheaper or (self.excess <= self.doubt and np.abs(self.points).max() > ELSEWHERE)

    def counterexample(self, context: Context) -> Counterexample:
        columns = context.plant.unscaled(self.points).T
        values = columns[:, 0].tolist() if len(self.points) == 1 else columns.tolist()
        costs = {"average cost": context.cost(self.excess), "equilibrium cost": context.cost(0.0)}
        return dict(zip(context.names, values, strict=True)) | costs


class Orbits:
    def __init__(self, context: Context, multiplier: Array) -> None:
        self._context, self._plant, self._multiplier = context, context.plant, multiplier
        self._rng = np.random.default_rng(0)
        # With fast sampling a state hardly moves, and a small defect would pass for rest.
        motion = np.nan_to_num(np.linalg.norm(context.plant.balance, axis=1), nan=1.0)
        self._motion = np.clip(motion, 1e-6, 1.0)

    def cheapest(self, period: int, *starts: Array) -> Orbit | None:
        """The best orbit found from these starts and from seeded ones."""
        found = [self.solve(start) for start in (*starts, *self._starts(period))]
        return min(filter(None, found), key=lambda orbit: orbit.excess, default=None)

    def rival(self, hessian: Array, suspect: Array) -> Orbit | None:
        """An orbit that refutes strict dissipativity: a cheaper one if possible, and a short one."""
        longest, tie = max(2, MOST_UNKNOWNS // suspect.size), None
        waves = {len(wave): [wave] for wave in self._waves(hessian, longest)}
        for period in sorted({p for p in SHORT_PERIODS if p <= longest} | waves.keys()):
            start = np.tile(suspect, (period, 1))
            orbit = self.cheapest(period, start, *waves.get(period, []))
            if orbit and orbit.cheaper:
                return orbit
            tie = tie or self._tie(start)
        return tie

    def solve(self, start: Array, held: int | None = None) -> Orbit | None:
        """The local optimum from `start`, if it is an orbit. Entry `held` of its first row stays as it is."""
        lower, upper = (np.tile(side, len(start)) for side in self._context.box)
        flat = np.clip(start.ravel(), lower, upper)
        if held is not None:
            lower[held] = upper[held] = flat[held]
        unit = max(1.0, 10 * float(np.abs(self._cost_slopes(flat)).max()))
        constraints = [{"type": "eq", "fun": self._defects, "jac": self._defect_slopes}]
        if self._plant.kept.any():
            constraints.append({"type": "ineq", "fun": self._room, "jac": self._room_slopes})
        found = minimize(
            lambda flat: self._cost(flat) / unit,
            flat,
            jac=lambda flat: self._cost_slopes(flat) / unit,
            method="SLSQP",
            bounds=Bounds(lower, upper),
            constraints=constraints,
            options={"maxiter": 80, "ftol": 1e-14},
        )
        return self.verified(np.clip(found.x, lower, upper).reshape(start.shape))

    def verified(self, points: Array) -> Orbit | None:
        flat = points.ravel()
        defects, excess = np.abs(self._defects(flat)), self._cost(flat) / len(points)
        if (
            max(defects.max(), -self._room(flat).min(initial=0)) > CLOSED_ORBIT
            or abs(excess) * len(points) >= REPELLENT
        ):
            return None
        slip = defects.reshape(len(points), -1).max(axis=0) * self._motion
        return Orbit(
            points, excess, self._plant.noise(self._multiplier) + float(np.abs(self._multiplier) @ slip)
        )

    def _tie(self, start: Array) -> Orbit | None:
        """A solver may settle at the equilibrium among equals, so one variable is also held away from it."""
        held = int(np.abs(start[0]).argmax())
        pushed = start * 2 * ELSEWHERE / (abs(start[0, held]) or 1.0)
        found = (self.solve(start), self.solve(pushed, held), self.solve(-pushed, held))
        return next((orbit for orbit in found if orbit and orbit.rivals), None)

    def _starts(self, period: int) -> Iterator[Array]:
        """Inputs that switch between extremes, then random ones, with the states that they lead to."""
        plant, nx = self._plant, self._plant.nx
        lower, upper = self._context.box
        near = np.maximum(lower, -1), np.minimum(upper, 1)
        switching = np.where((np.arange(period) < period / 2)[:, None], *near)
        drawn = self._rng.uniform(*near, (3 if lower.size < MANY_VARIABLES else 1, period, lower.size))
        extremes = [lower[None].copy(), upper[None].copy()] if period == 1 else []
        for points in (switching, *extremes, *drawn[1:]):
            state = np.zeros(nx)
            for row in [*points] * 5:
                row[plant.at.x] = state
                state = np.clip(
                    np.nan_to_num(plant.advance(row[None])[0]), lower[plant.at.x], upper[plant.at.x]
                )
            yield points
        yield drawn[0]

    def _waves(self, hessian: Array, longest: int) -> list[Array]:
        """The small oscillation that saves most, if any does: the π-test of periodic control."""
        jacobian, best, waves = np.hstack(self._plant.linearisation), 0.0, []
        for period in (p for p in WAVE_PERIODS if p <= longest):
            turn = np.exp(2j * np.pi / period)
            shapes = null_space(jacobian - turn * np.eye(*jacobian.shape))
            curvatures, axes = np.linalg.eigh(shapes.conj().T @ hessian @ shapes)
            if curvatures[0] < best:
                shape = shapes @ axes[:, 0]
                shape /= shape[np.abs(shape).argmax()]
                best, waves = curvatures[0], [0.05 * np.outer(turn ** np.arange(period), shape).real]
        return waves

    def _rows(self, flat: Array) -> Array:
        return flat.reshape(-1, self._plant.sizes.size)

    def _cost(self, flat: Array) -> float:
        self._context.clock.tick()
        return float(_finite(self._plant.cost(self._rows(flat)).sum(), REPELLENT))

    def _cost_slopes(self, flat: Array) -> Array:
        return _finite(self._plant.cost.jacobians(self._rows(flat)).ravel(), 0.0)

    def _defects(self, flat: Array) -> Array:
        points = self._rows(flat)
        defects = self._plant.advance(points) - np.concatenate([points[1:], points[:1]])[:, self._plant.at.x]
        return _finite((defects / self._motion).ravel(), REPELLENT)

    def _defect_slopes(self, flat: Array) -> Array:
        points = self._rows(flat)
        slopes = _diagonal(self._plant.advance.jacobians(points)) - _shift(self._plant.nx, *points.shape)
        return _finite(slopes / np.tile(self._motion, len(points))[:, None], 0.0)

    def _room(self, flat: Array) -> Array:
        return _finite(-self._plant.rows(self._rows(flat))[:, self._plant.kept].ravel(), -REPELLENT)

    def _room_slopes(self, flat: Array) -> Array:
        return _finite(-_diagonal(self._plant.rows.jacobians(self._rows(flat))[:, self._plant.kept]), 0.0)


def _diagonal(blocks: Array) -> Array:
    """SciPy's `block_diag`, which takes longer than the rest of an iteration."""
    count, height, width = blocks.shape
    matrix = np.zeros((count, height, count, width))
    matrix[range(count), :, range(count)] = blocks
    return matrix.reshape(count * height, count * width)


@lru_cache(maxsize=1)
def _shift(nx: int, period: int, width: int) -> Array:
    """It takes a flat orbit to each sample's next state."""
    return np.kron(np.roll(np.eye(period), 1, axis=1), np.eye(nx, width)).astype(np.float64)


def _finite(values: Array | float, instead: float) -> Array:
    return np.where(np.isfinite(values), values, instead)
