"""A request for a front, from its options to its answer."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import numpy as np

from momp_engine.arrays import Array, Indices
from momp_engine.checking import check_front_options
from momp_engine.control.allowed import Allowed, Unsolved
from momp_engine.control.inputs import front_situation
from momp_engine.control.relaxation import least_violation, refusal, why_unsolved
from momp_engine.fronts.bounded import allowed_part, deepest, rest_of_front
from momp_engine.fronts.ends import first_ends, stretched
from momp_engine.fronts.probing import Prober
from momp_engine.fronts.report import Report
from momp_engine.fronts.thinning import spread
from momp_engine.fronts.tracing import Tracer
from momp_engine.problem import ENGINE_LOCK, Problem
from momp_engine.requests import FrontOptions
from momp_engine.results import Front
from momp_engine.solving.goals import Goal
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Search, Solution
from momp_engine.solving.situation import Situation
from momp_engine.solving.solver import Method, Start

Observer = Callable[[Callable[[], Front], float], None]

ALLOWED_SHARE = 0.2  # The least share of the points that goes to the allowed part.


def compute_front(
    problem: Problem,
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


class _WatchedSearch(Search):
    def __init__(self, search: Search, notify: Callable[[], None]) -> None:
        super().__init__(search.solver, search.verifier, search.situation, search.deadline)
        self._notify = notify

    def attempt(self, goal: Goal, start: Start, method: Method) -> Solution | None:
        solution = super().attempt(goal, start, method)
        self._notify()
        return solution


class _Computation:
    def __init__(
        self,
        problem: Problem,
        options: FrontOptions,
        bounds: Mapping[str, float | None],
        observe: Observer | None,
    ) -> None:
        situation, warnings = front_situation(problem, options)
        self.problem, self.points, self.observe = problem, options.points, observe
        self.search = self._search(situation)
        levels = (bounds.get(name) for name in problem.model.objectives)
        self.bounds = np.array([np.inf if level is None else level for level in levels], dtype=float)
        reach = self.bounds + situation.tolerances[: self.bounds.size]
        self.report = Report(self.search, options, self.bounds, reach, warnings)
        self.tracer = Tracer(self.search, np.full(situation.scales.size, np.inf), starts=1)
        self._solves, self._fraction = 0, 0.0

    def run(self) -> Front:
        try:
            self._sketch([])
        except Unsolved:
            self._sketch_from_least_violation()
        if np.isfinite(self.bounds).any():
            return self._with_allowed_part()
        return self._front(self.tracer.choose(self.points))

    def _search(self, situation: Situation) -> Search:
        return _WatchedSearch(self.problem.search(situation), self._notify)

    def _sketch(self, hints: list[Plan], *, within_bounds: bool = False) -> None:
        caps, hints = self._least_soft_violation(hints, within_bounds)
        ends = first_ends(Prober(self.search, caps), hints)
        self.report.endless = [name for i, name in enumerate(self.problem.model.objectives) if i not in ends]
        search = self._search(stretched(self.search.situation, ends))
        self.tracer = Tracer(search, caps, starts=1 + max(2 * self.bounds.size, self.points // 12))
        self.tracer.ends.adopt(ends)
        self.tracer.sketch(hints[-1] if hints else search.start(0) or ends[0].checked.plan)
        if search.unbounded:
            raise why_unsolved(search)

    def _least_soft_violation(self, hints: list[Plan], within_bounds: bool) -> tuple[Array, list[Plan]]:
        """The caps that keep to it, as every rule does, and the hints with a plan that has it."""
        search, allowed = self.search, Allowed(self.search)
        if not self.problem.model.has_soft:
            return allowed.caps, hints
        for plan in hints:
            allowed.adopt(search.verifier.check(search.situation, plan))
        for index in np.flatnonzero(np.isfinite(self.bounds) & within_bounds).tolist():
            allowed.restrict(index, self.bounds[index])
        allowed.restrict(allowed.count, 0.0)
        caps = np.append(np.full(allowed.count, np.inf), allowed.caps[-1])
        return caps, [*hints, allowed.end(allowed.count).checked.plan] if caps[-1] else hints

    def _sketch_from_least_violation(self) -> None:
        search = self.search
        nearest = least_violation(self.problem, search) if not search.unbounded else None
        if nearest is None:
            raise why_unsolved(search)
        if not nearest.admissible:
            raise refusal(self.problem, search, nearest)
        try:
            self._sketch([nearest.plan])
        except Unsolved:
            if search.unbounded:
                raise why_unsolved(search) from None
            self.tracer.pool.add(Solution(nearest, converged=False))

    def _with_allowed_part(self) -> Front:
        report, anchor = self.report, self._anchor()
        chosen, pool = self.tracer.choose(self.points), self.tracer.pool
        if anchor is None:
            report.warnings.append("no plan was found within the bounds")
            return self._front(chosen)
        report.reach = np.maximum(report.reach, anchor.values[: pool.count])
        wanted = max(round(ALLOWED_SHARE * self.points), min(3, self.points // 2), 1)
        shown = sum(report.allows(pool.solutions[point]) for point in chosen)
        if shown >= min(wanted, chosen.size):
            return self._front(chosen)
        part = allowed_part(self.tracer, self.search, self.bounds, anchor, wanted)
        inside = [*filter(report.allows, part)] or [anchor]
        rest = self.points - len(inside)
        return self._front(rest_of_front(self.tracer, inside, report.reach, rest, rest + shown), inside)

    def _anchor(self) -> Solution | None:
        """An allowed plan. A step may break soft constraints by more than the least, to keep its bounds."""
        anchor = deepest(self.tracer, self.search, self.bounds)
        if anchor is None and self.problem.model.has_soft:
            strict = self.tracer
            with suppress(Unsolved):
                self._sketch([], within_bounds=True)
                anchor = deepest(self.tracer, self.search, self.bounds)
            self.tracer = self.tracer if anchor else strict
        return anchor

    def _front(self, chosen: Indices, more: Iterable[Solution] = ()) -> Front:
        pool = self.tracer.pool
        solutions = [*(pool.solutions[point] for point in chosen), *more]
        values = np.array([solution.values[: pool.count] for solution in solutions])
        return self.report.front(solutions, self.tracer.gap(values) if solutions else 0.0, self._solves)

    def _snapshot(self) -> Front:
        pool = self.tracer.pool
        return self._front(spread(pool, self.points)[0] if pool.living.size else pool.living)

    def _notify(self) -> None:
        self._solves += 1
        if self.observe is not None:
            self._fraction = max(self._fraction, 0.99 * self.tracer.progress(self.points))
            self.observe(self._snapshot, self._fraction)
