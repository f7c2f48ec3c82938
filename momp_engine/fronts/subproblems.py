"""Single solves for a front: their goals, their starts, and what becomes of their results."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from momp_engine.fronts.archive import Archive
from momp_engine.numerics import Array
from momp_engine.solving import Afar, Between, Inside, Plan, Ray, Search, Solution, WeightedSum, break_ties

FLATTEST = 12  # A cost that grows more slowly than this power counts as a tie.

Aim = Ray | WeightedSum
Blend = Sequence[tuple[int, float]]  # Points of the archive, with shares that add up to 1.


class Subproblems:
    """Solves under fixed caps, from points of its archive and into it."""

    def __init__(self, search: Search, caps: Array) -> None:
        self.search, self.caps = search, caps
        self.count = len(search.model.objectives)
        self.archive = Archive(search.instance, self.count)

    def least(self, index: int) -> WeightedSum:
        return WeightedSum.of_one(index, self.caps)

    def ray(self, through: Array, direction: Array) -> Ray:
        origin, padded = np.zeros(self.caps.size), np.zeros(self.caps.size)
        origin[: self.count], padded[: self.count] = through, direction
        return Ray(origin, padded, self.caps)

    def heights(self, goal: Aim, values: Array) -> Array:
        """What the goal makes of these objective values (one row or several), in units of range."""
        ranges = self.archive.ranges
        if isinstance(goal, WeightedSum):
            weights = goal.weights[: self.count]
            return np.asarray(values @ weights / (ranges @ weights))
        direction = goal.direction[: self.count]
        used = direction > 0
        steps = (values - goal.origin[: self.count])[..., used] / direction[used]
        return np.asarray(steps.max(axis=-1) * (direction / ranges).max())

    def height(self, goal: Aim, solution: Solution) -> float:
        return float(self.heights(goal, solution.values[: self.count]))

    def near(self, goal: Aim, blend: Blend) -> Solution | None:
        """The local optimum next to a mean of known points. It stays on their branch, or fails."""
        return self.search.near(goal, self._between(blend))

    def cold(self, goal: Aim, start: Plan, *, quickly: bool = False) -> Solution | None:
        """From a plan that solves nothing nearby. A barrier passes over poor optima that lie on the way.

        The quick one has no line search, and can leap uphill onto a plateau. It suits one start among many.
        """
        starts: list[Plan | Inside] = [start, Inside(start, loose=True)] if quickly else [start]
        if isinstance(goal, Ray):  # Newton's method alone often finds an end, and seldom a ray's optimum.
            starts.reverse()
        found = (self.search.near(goal, each) for each in starts)
        return next(filter(None, found), None) or self.search.from_afar(goal, start)

    def downhill(self, goal: Aim, start: Plan) -> Solution | None:
        """The optimum that damped steps lead to. They cost a fraction of an interior-point solve."""
        return self.search.near(goal, Afar(start)) or self.search.from_afar(goal, start)

    def insist(self, goal: Aim, blend: Blend) -> Solution | None:
        """Every method in turn. The result may not have converged."""
        if found := self.near(goal, blend):
            return found
        plan = self.mean_plan(blend)
        return self.search.descend(goal, [plan], plan)

    def mean_plan(self, blend: Blend) -> Plan:
        return self._between(blend).plan

    def keep(self, goal: Aim, solution: Solution | None) -> int | None:
        """Puts a solution into the archive with its ties broken, and gives its number if it was new."""
        if solution is None or self.archive.covers(solution):
            return None
        # Where all objectives have weight, none can fall for free, and there is no tie to break.
        if not (solution.unique or all(self.archive.weighed(solution))):
            solution = self._without_ties(goal, solution)
            if self.archive.covers(solution):
                return None
        return self.archive.add(solution)

    def _between(self, blend: Blend) -> Between:
        return Between([(self.archive.solutions[point], share) for point, share in blend])

    def _without_ties(self, goal: Aim, solution: Solution) -> Solution:
        """A tie-break has a little slack, which alone would cut a visible piece off a very flat end."""
        best = break_ties(self.search, goal, solution)
        if best is not solution and best.weights is not None and not self.search.methods.exact:
            # Where a cost grows like the p-th power, the slack at its multiplier is worth 1/p of the gain.
            noise = 1e-14 * (self.search.instance.scales + np.abs(best.values))
            slack = (best.values - goal.as_good(solution.values) - noise).clip(0)[: self.count]
            weights, fall = best.weights[: self.count], (solution.values - best.values)[: self.count]
            if FLATTEST * weights @ slack > max(weights @ (fall + slack), 0):
                return solution
        return replace(best, unique=False)


def alone(point: int) -> Blend:
    return [(point, 1.0)]


def evenly(points: Sequence[int]) -> Blend:
    return [(point, 1 / len(points)) for point in points]
