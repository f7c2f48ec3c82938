"""Goals as HiGHS takes them. Each `Aim` has the value that its goal has."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from momp_engine.numerics import Array, unit_rows
from momp_engine.numerics.tolerances import SIMPLEX
from momp_engine.solving.goals import Distance, Goal, Ray, WeightedSum
from momp_engine.solving.mixed.highs import Aim, Highs, Vertex

FIRST_CUTS = 24
MOST_VERTICES = 200


class LinearAim:
    """A weighted sum or a ray, which take one solve."""

    def __init__(self, goal: WeightedSum | Ray, units: Array, scales: Array) -> None:
        weights, slopes, levels = np.zeros(units.size), np.zeros((0, units.size)), np.zeros(0)
        if isinstance(goal, WeightedSum):
            self.factor = float(goal.weights @ scales / (goal.weights * units).max())
            weights = goal.weights * units / (goal.weights * units).max()
        else:
            self.factor = float((goal.direction / units).max() / (goal.direction / scales).max())
            rates = (goal.direction / units).max() / goal.direction[goal.counted]
            slopes, levels = np.diag(units)[goal.counted] * rates[:, None], goal.origin[goal.counted] * rates
        self.aim = Aim(weights, goal.caps / units, slopes, levels)

    def value(self, vertex: Vertex) -> float:
        """`factor` times the goal's."""
        return self.aim.value(vertex.quantities)

    def continuous(self, highs: Highs, decisions: Array | None) -> Vertex | None:
        return highs.continuous(self.aim, decisions)


class DistanceAim:
    """The length of r = w(J − centre), from below by planes g·r with |g| = 1. It is Duran and Grossmann's
    outer approximation: the best plan for each set of decisions adds its plane, and so rules that set out."""

    def __init__(self, goal: Distance, units: Array, scales: Array) -> None:
        largest = (goal.weights * units).max()
        self.factor = float(goal.weights @ scales / largest)
        self._weights, self._centre = goal.weights * units / largest, goal.centre / units
        self.aim = Aim(np.zeros(units.size), goal.caps / units, np.zeros((0, units.size)), np.zeros(0))
        self._plain = self.aim
        fan = np.abs(np.random.default_rng(0).normal(size=(FIRST_CUTS, units.size)))
        self._cut(np.vstack([np.eye(units.size), fan]) * goal.counted)

    def value(self, vertex: Vertex) -> float:
        return float(np.linalg.norm(self._residual(vertex)))

    def continuous(self, highs: Highs, decisions: Array | None) -> Vertex | None:
        """Wolfe's method: the shortest mean of some vertices gives the weights that lead to the next."""
        vertices: list[Vertex] = []
        best, direction = None, (self._weights > 0).astype(float)
        for _ in range(MOST_VERTICES):
            weights = direction * self._weights
            if (
                found := highs.continuous(replace(self._plain, weights=weights / weights.max()), decisions)
            ) is None:
                return None
            if best and direction @ (direction - self._residual(found)) <= SIMPLEX * self.value(best):
                break
            vertices.append(found)
            residuals = np.array([self._residual(vertex) for vertex in vertices])
            residuals /= residuals.max() or 1.0
            shares = nnls(np.vstack([residuals.T, np.ones(len(vertices))]), np.eye(direction.size + 1)[-1])[0]
            shares /= shares.sum()
            best = Vertex(shares @ [v.columns for v in vertices], shares @ [v.quantities for v in vertices])
            if not (direction := self._residual(best)).any():
                break
        self._cut(direction[None])
        return best

    def _residual(self, vertex: Vertex) -> Array:
        """An objective below the centre counts as on it, so that no plan gains by being worse."""
        return np.asarray(np.maximum(self._weights * (vertex.quantities - self._centre), 0))

    def _cut(self, directions: Array) -> None:
        slopes = np.vstack([self.aim.slopes, unit_rows(directions) * self._weights])
        self.aim = replace(self.aim, slopes=slopes, levels=slopes @ self._centre)


def aim_of(goal: Goal, units: Array, scales: Array) -> LinearAim | DistanceAim:
    return DistanceAim(goal, units, scales) if isinstance(goal, Distance) else LinearAim(goal, units, scales)
