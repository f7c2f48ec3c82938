"""From solutions to the front that callers get."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import le

import numpy as np

from momp_engine.control.explanations import suspects
from momp_engine.control.forecasts import as_forecasts, over_horizon
from momp_engine.numerics import Array, named
from momp_engine.numerics.tolerances import NO_WEIGHT
from momp_engine.requests import FrontOptions
from momp_engine.results import Front, FrontPoint
from momp_engine.solving import Search, Solution


@dataclass
class Report:
    """What is known of a front besides its points."""

    search: Search
    options: FrontOptions
    bounds: Array  # Infinite where there is none.
    reach: Array  # The bounds with their tolerance.
    warnings: list[str]
    endless: list[str] = field(default_factory=list)  # Objectives that no solver could minimise.
    solves: int = 0
    unconverged: int = 0

    def allows(self, solution: Solution) -> bool:
        return all(map(le, solution.values.tolist(), self.reach.tolist()))

    def front(self, solutions: list[Solution], gap: float, unsolved: int) -> Front:
        model, instance = self.search.model, self.search.instance
        names = model.objectives
        solutions = sorted(solutions, key=lambda solution: solution.values.tolist())
        values = np.array([solution.values[: len(names)] for solution in solutions])
        ideal, nadir = (values.min(axis=0), values.max(axis=0)) if solutions else (np.empty(0), np.empty(0))
        ranges = np.where(nadir > ideal, nadir - ideal, instance.scales[: ideal.size])
        return Front(
            points=[self._point(solution, ranges) for solution in solutions],
            ideal=named(names, ideal),
            nadir=named(names, nadir),
            bounds={
                name: bound if bound < np.inf else None for name, bound in named(names, self.bounds).items()
            },
            solves=self.solves,
            unconverged=self.unconverged,
            gap=gap,
            state=named(model.states, instance.state[model.at.states]),
            previous_input=model.at.previous_input(instance.state),
            horizon=instance.horizon,
            parameters=over_horizon(as_forecasts(self.options.parameters), instance.horizon),
            warnings=[*self.warnings, *self._doubts(solutions, unsolved)],
        )

    def _doubts(self, solutions: list[Solution], unsolved: int) -> Iterator[str]:
        doubts = [f"no solver could minimise '{name}', so the front may stop short" for name in self.endless]
        if count := sum(not solution.converged for solution in solutions):
            doubts.append(f"the solver did not converge at {count} of the points, so better plans may exist")
        failed = f"{self.unconverged} of {self.solves} solves did not converge"
        if unsolved:
            doubts.append(f"{failed}, so the front may go on in {unsolved} of its gaps")
        elif len(solutions) == 1 < self.options.points and self.unconverged and not doubts:
            doubts.append(f"{failed}, so the front may have more points")
        yield from doubts
        yield from suspects(self.search) if doubts else ()

    def _point(self, solution: Solution, ranges: Array) -> FrontPoint:
        model = self.search.model
        return FrontPoint(
            objectives=named(model.objectives, solution.values),
            plan=solution.plan.named(model),
            allowed=self.allows(solution),
            trade_offs=dict(zip(model.objectives[1:], _trade_offs(solution, ranges), strict=True)),
        )


def _trade_offs(solution: Solution, ranges: Array) -> list[float | None]:
    """The plan is stationary for Σ wᵢJᵢ, so along the front J₁ falls by wᵢ/w₁ per unit of Jᵢ."""
    unknown: list[float | None] = [None] * (ranges.size - 1)
    if solution.weights is None or not solution.converged:
        return unknown
    weights = solution.weights[: ranges.size]
    shares, (first, *others) = (weights * ranges).tolist(), weights.tolist()
    return unknown if shares[0] <= NO_WEIGHT * max(shares) else [weight / first for weight in others]
