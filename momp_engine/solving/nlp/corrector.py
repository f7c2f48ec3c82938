"""Newton's method as a `Method`: each kind of start predicts a point, and Newton corrects it."""

from ctypes import CDLL
from functools import cached_property
from operator import mul

import numpy as np

from momp_engine.numerics import Array
from momp_engine.numerics.kinked import Kinked, Point
from momp_engine.numerics.tolerances import NO_WEIGHT
from momp_engine.solving.goals import Distance, Goal, Ray
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import (
    Afar,
    Between,
    Claim,
    Inside,
    Iterate,
    Moved,
    Outcome,
    Start,
    Tangent,
)
from momp_engine.solving.nlp.barrier import Barrier
from momp_engine.solving.nlp.conditions import Conditions
from momp_engine.solving.nlp.newton import Newton
from momp_engine.solving.nlp.tangent import along_tangent
from momp_engine.solving.plans import Plan

LARGEST_FACTORS = 20_000_000  # Entries. Beyond this only the interior-point solvers run.


class Corrector:
    """With a `kernel`, its linear algebra is compiled."""

    def __init__(self, conditions: Conditions, kernel: CDLL | None) -> None:
        self._conditions, self._program, self._kernel = conditions, conditions.program, kernel
        self._fits = conditions.storage <= LARGEST_FACTORS
        program, rounding = self._program, self._program.rounding
        self._relaxed = program.stages.elastic or program.stages.terminal.kind.ingredients.stands_in
        self._kinked = rounding and Kinked(rounding, program.survey, self._smooth, program.planned)

    def solve(self, instance: Instance, goal: Goal, start: Start, deadline: float) -> Claim | None:
        if not self._fits:
            return None
        program = self._program
        program.load(instance, goal)
        if isinstance(start, Iterate):
            return self._correct(start)
        if isinstance(start, Moved):
            return self._correct(
                Iterate(np.where(program.is_row, start.solved.y, start.to.y), start.solved.sides)
            )
        if isinstance(start, Afar | Inside):
            if self._kinked:  # Their stand-ins hold only near the point that they were fitted at.
                return None
            with np.errstate(all="ignore"):
                if isinstance(start, Afar):
                    return self._from_afar(start, deadline)
                return self._from_inside(self._entry(instance, goal, start), deadline, loose=start.loose)
        predicted = self._predicted(instance, goal, start)
        return None if predicted is None else self._correct(predicted)

    def polish(self, point: Iterate, blur: float) -> Claim | None:
        """Finishes another method's solve. Repeated constraints may have let its multipliers run off."""
        if not self._fits:
            return None
        if self._kinked and (found := self._kinked.sharpened(Point(point.y, point.sides), blur)):
            return self._claim(found)
        return self._correct(point) or self._correct(self._newton.with_multipliers(self._fitted(point)))

    def prepare(self) -> None:
        _ = self._fits and self._newton

    @cached_property
    def _newton(self) -> Newton:
        return Newton(self._conditions, self._kernel, pivots=self._relaxed)

    @cached_property
    def _barrier(self) -> Barrier:
        return Barrier(self._conditions, self._kernel)

    @np.errstate(all="ignore")
    def _predicted(self, instance: Instance, goal: Goal, start: Between | Tangent | Plan) -> Iterate | None:
        if isinstance(start, Between):
            return self._mean(instance, goal, start)
        if isinstance(start, Tangent):
            least, cap = self._fitted(start.iterate), self._program.cap_rows[start.quantity]
            return along_tangent(self._newton, self._conditions, least, cap)
        return self._newton.with_multipliers(self._fitted(self._program.iterate(start)))

    def _from_afar(self, start: Afar, deadline: float) -> Claim | None:
        """Damped steps stay on the start's branch. Where they fail, there is the way inside."""
        fitted = self._newton.with_multipliers(bare := self._program.iterate(start.plan))
        if (near := self._newton.approach(fitted, deadline)) and (found := self._correct(near)):
            return found
        return self._from_inside(fitted if self._relaxed else bare, deadline)

    def _entry(self, instance: Instance, goal: Goal, start: Inside) -> Iterate:
        """Where a plan must reach the terminal set, the multipliers that fit a seeded one mislead."""
        if near := self._mean(instance, goal, start.near) if isinstance(start.near, Between) else start.near:
            return near
        bare = self._program.iterate(start.plan)
        return self._newton.with_multipliers(bare) if self._relaxed else bare

    def _from_inside(self, start: Iterate, deadline: float, *, loose: bool = False) -> Claim | None:
        """Newton's method finishes where it can. It cannot where too many bounds are nearly active."""
        program, newton = self._program, self._newton
        for outcome, near in self._barrier.approach(start, deadline, loose):
            if outcome is not Outcome.INFEASIBLE and (found := self._correct(near)):
                return found
            if outcome is Outcome.INFEASIBLE or (outcome is Outcome.SOLVED and newton.is_minimum(near)):
                return program.claim(outcome, near, unique=False)
            if program.stages.elastic:
                # A flat minimum may fail the curvature test. Damped steps still mend what the barrier leaves.
                return program.claim(Outcome.STALLED, newton.approach(near, deadline) or near, unique=False)
        return None

    def _correct(self, start: Iterate) -> Claim | None:
        if self._kinked:
            exact = self._kinked.settled(Point(start.y, start.sides))
            return self._claim(exact) if exact else None
        found = self._newton.minimise(start)
        return self._program.claim(Outcome.SOLVED, *found) if found else None

    def _smooth(self, start: Point) -> Point | None:
        found = self._newton.minimise(Iterate(start.y, start.sides))
        return Point(found[0].y, found[0].sides, found[1]) if found else None

    def _claim(self, found: Point) -> Claim:
        return self._program.claim(Outcome.SOLVED, Iterate(found.y, found.sides), found.unique)

    def _fitted(self, point: Iterate) -> Iterate:
        """The same point, with the program ready to be linearised there."""
        if self._kinked:
            self._kinked.rounding.fit(self._program.survey(point.y))
        return point

    def _mean(self, instance: Instance, goal: Goal, start: Between) -> Iterate | None:
        """The mean of the solutions' iterates, made to look like a solution of this goal."""
        program, unit = self._program, _unit(goal, start, instance.scales)
        points, shares, factors, sides = [], [], [], None
        weights, height = [0.0] * len(unit), 0.0  # So few numbers are quicker without NumPy.
        for solution, share in start.parts:
            if (iterate := solution.iterate) is None or solution.weights is None:
                return None
            # Multipliers are only fixed up to a factor, which each goal sets in its own way.
            own = solution.weights.tolist()
            factor = share / total if (total := sum(map(mul, own, unit))) > 1e-9 else share
            points.append(iterate.y)
            shares.append(share)
            factors.append(factor)
            if isinstance(goal, Ray):  # Where the ray meets the solution's tangent plane.
                height += factor * sum(map(mul, own, (solution.values - goal.origin).tolist()))
                weights = [so_far + factor * weight for so_far, weight in zip(weights, own, strict=True)]
            if share > 0:
                sides = iterate.sides.copy() if sides is None else sides * (sides == iterate.sides)
        assert sides is not None
        y, multipliers = np.dot((shares, factors), points)
        np.putmask(y, program.is_row, multipliers)
        # Between points, a parabola runs midway between their chord and their tangents.
        y[program.height] = height if len(points) == 1 else height / 2
        if isinstance(goal, Ray):
            # Along a surface's rim, an objective that has no weight stays slack.
            weighed = [share > NO_WEIGHT for share in map(mul, weights, unit)]
            sides[program.ray_rows] = weighed if sum(weighed) > 1 else goal.direction > 0
            sides[program.cap_rows[: len(program.model.objectives)]] = 0
        else:
            sides[program.ray_rows] = 0
        return Iterate(y, sides)


def _unit(goal: Goal, start: Between, scales: Array) -> list[float]:
    """The change in the quantities that raises the goal's scaled objective by 1, near its solution."""
    unit, factor = scales.tolist(), 1.0
    if isinstance(goal, Ray):
        unit, factor = goal.direction.tolist(), 1 / max((goal.direction / scales).tolist())
    elif isinstance(goal, Distance):
        solutions, shares = zip(*start.parts, strict=True)
        excess = [*zip(*((solution.values - goal.centre).tolist() for solution in solutions), strict=True)]
        weights = goal.weights.tolist()
        mean = [weight * sum(map(mul, shares, row)) for weight, row in zip(weights, excess, strict=True)]
        size, square = goal.typical * max(map(mul, weights, unit)), sum(map(mul, mean, mean))
        unit, factor = list(map(max, excess)), size / square if square else np.nan
    return [factor * entry for entry in unit]
