"""A request for a front, from its options to its answer."""

from collections.abc import Callable, Mapping

import numpy as np

from momp_engine.arrays import Array, Indices
from momp_engine.checking import check_front_options
from momp_engine.control.allowed import Allowed, Unsolved
from momp_engine.control.inputs import front_situation
from momp_engine.control.relaxation import least_violation, refusal, why_unsolved
from momp_engine.fronts.bounded import allowed_part, deepest
from momp_engine.fronts.report import Report
from momp_engine.fronts.thinning import spread
from momp_engine.fronts.tracing import Tracer
from momp_engine.problem import ENGINE_LOCK, Problem
from momp_engine.requests import FrontOptions
from momp_engine.results import Front
from momp_engine.solving.goals import Goal
from momp_engine.solving.plans import Plan
from momp_engine.solving.search import Search, Solution
from momp_engine.solving.solver import Method
from momp_engine.solving.transcription import Iterate

Observer = Callable[[Callable[[], Front], float], None]

ALLOWED_SHARE = 0.2  # The least share of the points that goes to the allowed part.


def compute_front(
    problem: Problem,
    options: FrontOptions,
    bounds: Mapping[str, float | None] | None = None,
    observe: Observer | None = None,
) -> Front:
    """The efficient plans from one state. `bounds` are a step's descent bounds, which mark the allowed ones.

    `observe(snapshot, fraction)` is called after each solve, and stops the work by raising. `snapshot()` gives
    the front so far.
    """
    check_front_options(problem.document, options, None)
    with ENGINE_LOCK:
        return _Computation(problem, options, bounds or {}, observe).run()


class _WatchedSearch(Search):
    def __init__(self, search: Search, notify: Callable[[], None]) -> None:
        super().__init__(search.solver, search.verifier, search.situation, search.deadline)
        self._notify = notify

    def attempt(self, goal: Goal, start: Iterate | Plan, method: Method) -> Solution | None:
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
        self.search = _WatchedSearch(problem.search(situation), self._notify)
        levels = (bounds.get(name) for name in problem.model.objectives)
        self.bounds = np.array([np.inf if level is None else level for level in levels], dtype=float)
        reach = self.bounds + situation.tolerances[: self.bounds.size]
        self.report = Report(self.search, options, self.bounds, reach, warnings)
        self.tracer = Tracer(self.search, np.full(situation.scales.size, np.inf))

    def run(self) -> Front:
        try:
            self._sketch([])
        except Unsolved:
            self._sketch_from_least_violation()
        if np.isfinite(self.bounds).any():
            return self._with_allowed_part()
        return self._front(self.tracer.choose(self.points), [])

    def _sketch(self, hints: list[Plan]) -> None:
        self.tracer = Tracer(self.search, self._caps(hints))
        self.tracer.sketch(hints)

    def _caps(self, hints: list[Plan]) -> Array:
        """Soft constraints are broken by the least amount, as under every rule."""
        allowed = Allowed(self.search)
        if self.problem.model.has_soft:
            for plan in hints:
                allowed.adopt(self.search.verifier.check(self.search.situation, plan))
            allowed.restrict(allowed.count, 0.0)
        return allowed.caps

    def _sketch_from_least_violation(self) -> None:
        search = self.search
        nearest = least_violation(self.problem, search) if search.unbounded is None else None
        if nearest is None:
            raise why_unsolved(search)
        if not nearest.admissible:
            raise refusal(self.problem, search, nearest)
        try:
            self._sketch([nearest.plan])
        except Unsolved:
            if search.unbounded is not None:
                raise why_unsolved(search) from None
            self.tracer.pool.add(Solution(nearest, converged=False))

    def _with_allowed_part(self) -> Front:
        tracer, report = self.tracer, self.report
        pool, wanted = tracer.pool, max(min(3, self.points // 2), round(ALLOWED_SHARE * self.points), 1)
        chosen = tracer.choose(self.points)
        if sum(report.allows(pool.solutions[point]) for point in chosen) >= wanted:
            return self._front(chosen, [])
        if (anchor := deepest(tracer, self.bounds)) is None:
            report.warnings.append("no plan was found within the bounds")
            return self._front(chosen, [])
        report.reach = np.maximum(report.reach, anchor.values[: pool.count])
        inside = allowed_part(tracer, self.bounds, anchor, wanted)
        rest = self.points - len(inside)
        chosen = tracer.choose(rest + 1)
        outside = [point for point in chosen.tolist() if not report.allows(pool.solutions[point])]
        return self._front(np.array(outside[:rest], dtype=np.intp), inside)

    def _front(self, chosen: Indices, inside: list[Solution]) -> Front:
        solutions = [self.tracer.pool.solutions[point] for point in chosen]
        return self.report.front(solutions + inside, self.tracer.gap(chosen) if len(chosen) else 0.0)

    def _snapshot(self) -> Front:
        pool = self.tracer.pool
        return self._front(spread(pool, self.points)[0] if pool.living.size else pool.living, [])

    def _notify(self) -> None:
        if self.observe is not None:
            self.observe(self._snapshot, self.search.solves / (self.search.solves + 30 + self.points))
