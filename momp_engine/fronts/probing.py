"""Single solves for a front: their goals, their starts, and what becomes of their results."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from momp_engine.arrays import Array
from momp_engine.fronts.pool import Pool
from momp_engine.solving.goals import Ray, WeightedSum
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import INTERIOR, Search, Solution
from momp_engine.solving.solver import Method
from momp_engine.solving.transcription import Iterate

NO_WEIGHT = 1e-7  # Of the largest weight, with objectives normalised.
DIFFERENT = 1e-4  # Of the range. Optima of one goal that are further apart are not the same.
FLATTEST = 12  # A cost that grows more slowly than this power counts as a tie.

Aim = Ray | WeightedSum
Blend = Sequence[tuple[int, float]]  # Points of the pool, with shares that add up to 1.


class Prober:
    """Solves under fixed caps, from points of its pool and into it."""

    def __init__(self, search: Search, caps: Array) -> None:
        self.search, self.caps = search, caps
        self.count = len(search.model.objectives)
        self.pool = Pool(search.situation, self.count)
        self._trust = {Method.NEWTON: 1, Method.FATROP: 8, Method.IPOPT: 0}

    def least(self, index: int) -> WeightedSum:
        """Its own cap would change no answer, and only take away the interior."""
        return WeightedSum.of_one(index, np.where(np.arange(self.caps.size) == index, np.inf, self.caps))

    def ray(self, through: Array, direction: Array) -> Ray:
        origin, padded = np.zeros((2, self.caps.size))
        origin[: self.count], padded[: self.count] = through, direction
        return Ray(origin, padded, self.caps)

    def heights(self, goal: Aim, values: Array) -> Array:
        """What the goal makes of these objective values (one row or several), in units of range."""
        ranges = self.pool.ranges
        if isinstance(goal, WeightedSum):
            weights = goal.weights[: self.count]
            return np.asarray(values @ weights / (ranges @ weights))
        direction = goal.direction[: self.count]
        used = direction > 0
        steps = (values - goal.origin[: self.count])[..., used] / direction[used]
        return np.asarray(steps.max(axis=-1) * (direction / ranges).max())

    def height(self, goal: Aim, solution: Solution) -> float:
        return float(self.heights(goal, solution.values[: self.count]))

    def newton(self, goal: Aim, blend: Blend) -> Solution | None:
        """The local optimum next to a mean of known points. It stays on their branch, or fails."""
        start = self._predicted(goal, blend)
        return None if start is None else self.search.attempt(goal, start, Method.NEWTON)

    def interior(self, goal: Aim, start: Plan) -> Solution | None:
        """One interior-point solve, if it converges."""
        return self._counted(goal, start, INTERIOR[0] if self._trust[INTERIOR[0]] > 0 else Method.IPOPT)

    def cold(self, goal: Aim, start: Plan) -> Solution | None:
        """From a plan that solves nothing nearby."""
        quick = self._counted(goal, start, Method.NEWTON) if self._trust[Method.NEWTON] > 0 else None
        return quick or self.interior(goal, start)

    def insist(self, goal: Aim, blend: Blend) -> Solution | None:
        """Every method in turn. The result may not have converged."""
        if found := self.newton(goal, blend):
            return found
        plan = self.mean_plan(blend)
        found = self.search.attempt(goal, plan, Method.NEWTON) or self.interior(goal, plan)
        return found or self.search.descend(goal, cold=plan)

    def mean_plan(self, blend: Blend) -> Plan:
        plans = [self.pool.solutions[point].checked.plan for point, _ in blend]
        shares = [share for _, share in blend]
        return Plan(
            np.tensordot(shares, [plan.states for plan in plans], 1),
            np.tensordot(shares, [plan.inputs for plan in plans], 1),
        )

    def keep(self, goal: Aim, solution: Solution | None) -> int | None:
        """Puts a solution into the pool with its ties broken, and gives its number if it was new."""
        if solution is None or self.pool.covers(solution):
            return None
        if not (solution.unique or self._weighs_all(solution)):
            solution = self._without_ties(goal, solution)
            if self.pool.covers(solution):
                return None
        return self.pool.add(solution)

    def _counted(self, goal: Aim, start: Plan, method: Method) -> Solution | None:
        """A method that fails from cold starts more often than it succeeds is soon passed over."""
        found = self.search.attempt(goal, start, method)
        found = found if found and found.converged else None
        self._trust[method] += 1 if found else -1
        return found

    def _without_ties(self, goal: Aim, solution: Solution) -> Solution:
        """A tie-break has a little slack, which alone would cut a visible piece off a very flat end."""
        best = self.search.efficient(goal, solution)
        if best is not solution and best.weights is not None:
            # Where a cost grows like the p-th power, the slack at its multiplier is worth 1/p of the gain.
            worth = (best.weights * (best.values - solution.values))[: self.count]
            if FLATTEST * worth[worth > 0].sum() > -worth[worth < 0].sum():
                return solution
        return replace(best, unique=False)

    def _weighs_all(self, solution: Solution) -> bool:
        """Then no objective can fall for free, and there is no tie to break."""
        if solution.weights is None:
            return False
        weights = solution.weights[: self.count] * self.pool.ranges
        return bool(weights.min() > NO_WEIGHT * weights.max())

    def _predicted(self, goal: Aim, blend: Blend) -> Iterate | None:
        """The mean of the points' iterates, made to look like a solution of this goal."""
        program, scales = self.search.solver.program, self.search.situation.scales
        unit = goal.direction / (goal.direction / scales).max() if isinstance(goal, Ray) else scales
        y, sides, height = np.zeros(program.size), None, 0.0
        for point, share in blend:
            solution = self.pool.solutions[point]
            if solution.iterate is None or solution.weights is None:
                return None
            # Multipliers are only fixed up to a factor, which each goal sets in its own way.
            total = float(solution.weights @ unit)
            factor = share / total if total > 1e-9 else share
            y += solution.iterate.y * np.where(program.is_row, factor, share)
            if isinstance(goal, Ray):  # Where the ray meets the point's tangent plane.
                height += factor * float(solution.weights @ (solution.values - goal.origin))
            if share > 0:
                own = solution.iterate.sides
                sides = own.copy() if sides is None else sides * (sides == own)
        assert sides is not None
        # The last stage has the ray's height as its first helper, and ends with the rows of the ray and caps.
        # Between points, a parabola runs midway between their chord and their tangents.
        y[program.last + program.stages.carried] = height if len(blend) == 1 else height / 2
        rays, caps = sides[-2 * scales.size :].reshape(2, -1)
        if isinstance(goal, Ray):
            rays[:], caps[: self.count] = goal.direction > 0, 0
        else:
            rays[:] = 0
        return Iterate(y, sides)


def alone(point: int) -> Blend:
    return [(point, 1.0)]


def evenly(points: Sequence[int]) -> Blend:
    return [(point, 1 / len(points)) for point in points]
