"""A request for a front, from its options to its answer."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import numpy as np

from momp_engine.control import relaxing
from momp_engine.control.explanations import refusal, why_unsolved
from momp_engine.control.observation import front_instance
from momp_engine.document.checking import check_front_options
from momp_engine.errors import Fault, InvalidInput
from momp_engine.fronts.anchors import first_ends, fitted, stretched
from momp_engine.fronts.bounded import allowed_part, deepest, rest_of_front
from momp_engine.fronts.exhaustion import approximation
from momp_engine.fronts.report import Report
from momp_engine.fronts.subproblems import Subproblems
from momp_engine.fronts.thinning import farthest_points
from momp_engine.model import RESCALINGS
from momp_engine.numerics import ENGINE_LOCK, Array, Indices
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.requests import FrontOptions
from momp_engine.results import Front
from momp_engine.solving import (
    AllowedPlans,
    Instance,
    OptimalControlProblem,
    Plan,
    Search,
    Solution,
    Unsolved,
)

Observer = Callable[[Callable[[], Front], float], None]

ALLOWED_SHARE = 0.2  # The least share of the points that goes to the allowed part.


def compute_front(
    problem: OptimalControlProblem,
    options: FrontOptions,
    bounds: Mapping[str, float | None] | None = None,
    observe: Observer | None = None,
) -> Front:
    """The efficient plans from one state. `bounds` are a step's descent bounds, which mark the allowed ones.

    `observe(snapshot, fraction)` is called after each solve, and stops the work by raising.
    `snapshot()` gives the front so far.
    """
    check_front_options(problem.document, options, None)
    with ENGINE_LOCK:
        return _Computation(problem, options, bounds or {}, observe).run()


class _Computation:
    def __init__(
        self,
        problem: OptimalControlProblem,
        options: FrontOptions,
        bounds: Mapping[str, float | None],
        observe: Observer | None,
    ) -> None:
        instance, warnings = front_instance(problem, options)
        self.problem, self.points, self.observe = problem, options.points, observe
        if relaxing.lacks_terminal_set(problem, instance):
            raise InvalidInput([Fault("parameters", instance.setpoint.fault)])
        self.search = self._search(instance)
        levels = (bounds.get(name) for name in problem.model.objectives)
        self.bounds = np.array([np.inf if level is None else level for level in levels], dtype=float)
        reach = self.bounds + instance.tolerances[: self.bounds.size]
        self.report = Report(self.search, options, self.bounds, reach, warnings)
        self.approximation = approximation(self.search, np.full(instance.scales.size, np.inf), starts=1)
        self._fraction = 0.0

    def run(self) -> Front:
        try:
            self._sketch([])
        except Unsolved:
            self._sketch_from_least_violation()
        if np.isfinite(self.bounds).any():
            return self._with_allowed_part()
        return self._front(self.approximation.choose(self.points))

    def _search(self, instance: Instance) -> Search:
        return self.problem.search(instance, on_solve=self._notify)

    def _sketch(self, hints: list[Plan], *, within_bounds: bool = False) -> None:
        caps, hints = self._least_soft_violation(hints, within_bounds)
        ends = first_ends(Subproblems(self.search, caps), hints)
        for _ in range(RESCALINGS):
            if (instance := fitted(self.problem, self.search.instance, ends)) is None:
                break
            self.search = self._search(instance)
            self.report.reach = self.bounds + instance.tolerances[: self.bounds.size]
            ends = first_ends(Subproblems(self.search, caps), hints)
        self.report.endless = [name for i, name in enumerate(self.problem.model.objectives) if i not in ends]
        search = self._search(stretched(self.search.instance, ends))
        self.approximation = approximation(
            search, caps, starts=1 + max(2 * self.bounds.size, self.points // 12)
        )
        self.approximation.anchors.adopt(ends)
        self.approximation.sketch(hints[-1] if hints else search.seeded(0) or ends[0].plan)
        if search.unbounded:
            raise why_unsolved(search)

    def _least_soft_violation(self, hints: list[Plan], within_bounds: bool) -> tuple[Array, list[Plan]]:
        """The caps that keep to it, as every rule does, and the hints with a plan that has it."""
        search, allowed, violation = self.search, AllowedPlans(self.search), self.problem.model.violation
        if not self.problem.model.has_soft:
            return allowed.caps, hints
        for plan in hints:
            allowed.adopt(search.verifier.evaluate(search.instance, plan))
        for index in np.flatnonzero(np.isfinite(self.bounds) & within_bounds).tolist():
            allowed.restrict(index, self.bounds[index])
        allowed.restrict(violation, 0.0)
        caps = np.append(np.full(violation, np.inf), allowed.caps[-1])
        return caps, [*hints, allowed.least(violation).plan] if caps[-1] else hints

    def _sketch_from_least_violation(self) -> None:
        search = self.search
        try:
            if search.unbounded:
                raise Unsolved
            relaxed = relaxing.relaxed_plan(self.problem, search, None, None).evaluation
        except Unsolved:
            raise why_unsolved(search) from None
        nearest = (
            relaxing.admissible_plan(self.problem, search, relaxed.plan)
            if relaxed.excess <= ADMISSIBLE
            else None
        )
        if nearest is None:
            raise refusal(self.problem, search, relaxed)
        try:
            self._sketch([nearest.plan])
        except Unsolved:
            if search.unbounded:
                raise why_unsolved(search) from None
            self.approximation.archive.add(Solution(nearest, converged=False))

    def _with_allowed_part(self) -> Front:
        report, anchor = self.report, self._anchor()
        chosen, archive = self.approximation.choose(self.points), self.approximation.archive
        if anchor is None:
            report.warnings.append("no plan was found within the bounds")
            return self._front(chosen)
        report.reach = np.maximum(report.reach, anchor.values[: archive.count])
        wanted = max(round(ALLOWED_SHARE * self.points), min(3, self.points // 2), 1)
        shown = sum(report.allows(archive.solutions[point]) for point in chosen)
        if shown >= min(wanted, chosen.size):
            return self._front(chosen)
        part = allowed_part(self.approximation, self.search, self.bounds, anchor, wanted)
        inside = [*filter(report.allows, part)] or [anchor]
        rest = self.points - len(inside)
        return self._front(
            rest_of_front(self.approximation, inside, report.reach, rest, rest + shown), inside
        )

    def _anchor(self) -> Solution | None:
        """An allowed plan. A step may break soft constraints by more than the least, to keep its bounds."""
        anchor = deepest(self.approximation, self.search, self.bounds)
        if anchor is None and self.problem.model.has_soft:
            strict = self.approximation
            with suppress(Unsolved):
                self._sketch([], within_bounds=True)
                anchor = deepest(self.approximation, self.search, self.bounds)
            self.approximation = self.approximation if anchor else strict
        return anchor

    def _front(self, chosen: Indices, more: Iterable[Solution] = ()) -> Front:
        archive = self.approximation.archive
        solutions = [*(archive.solutions[point] for point in chosen), *more]
        values = np.array([solution.values[: archive.count] for solution in solutions])
        return self.report.front(
            solutions,
            self.approximation.gap(values) if solutions else 0.0,
            self.approximation.refinement.unsolved,
        )

    def _snapshot(self) -> Front:
        archive = self.approximation.archive
        return self._front(
            farthest_points(archive, self.points)[0] if archive.living.size else archive.living
        )

    def _notify(self, failed: bool) -> None:
        self.report.solves += 1
        self.report.unconverged += failed
        if self.observe is not None:
            self._fraction = max(self._fraction, 0.99 * self.approximation.progress(self.points))
            self.observe(self._snapshot, self._fraction)
