"""Decides one step's plan: within the descent bounds if it can, else relaxed, else the fallback."""

from dataclasses import dataclass, field, replace

import numpy as np

from momp_engine.arrays import Array, named
from momp_engine.control.allowed import Allowed, Unsolved
from momp_engine.control.fallback import corrected
from momp_engine.control.relaxation import advice, least_violation, refusal, why_unsolved
from momp_engine.control.rules import Rule, choose
from momp_engine.errors import Fault, InvalidInput
from momp_engine.memory import Memory
from momp_engine.model.diagnosis import kinked, not_finite
from momp_engine.problem import Problem
from momp_engine.requests import Options, PointRule, ReferenceRule, Selection
from momp_engine.results import Status
from momp_engine.solving.plans import Checked, Plan, Verifier
from momp_engine.solving.search import Search, Solution
from momp_engine.solving.situation import Situation
from momp_engine.solving.transcription import Iterate


@dataclass(frozen=True)
class Decision:
    checked: Checked
    status: Status
    sound: bool  # The plan is admissible and ends in a true terminal set, so a guarantee can rest on it.
    bounds: Array | None = None  # Those that it keeps, after any raise. None: it was chosen afresh.
    reference: Plan | None = None  # The next comparison plan, where that is not this plan's own.
    warm: dict[str, Iterate] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def fall_back(
    verifier: Verifier, situation: Situation, comparison: Plan, bounds: Array | None, reason: str
) -> Decision:
    checked = corrected(verifier, situation, comparison)
    warnings: tuple[str, ...] = (f"{reason}, so the comparison plan is applied",)
    if checked.admissible:
        if bounds is not None:
            bounds = situation.raised_to(checked.values, bounds)
        return Decision(checked, "fallback", True, bounds, warnings=warnings)
    # The feedback goes on tracking the old plan, which still ends in the terminal set.
    nominal = verifier.check(situation, comparison)
    if not checked.finite:
        checked = replace(nominal, plan=checked.plan)
        stage = situation.state, checked.plan.inputs[0], situation.window[0], situation.setpoint.steady
        causes = (
            "; ".join(map(str, not_finite(verifier.model, *stage)))
            or "the model is not finite from this state"
        )
        warnings += (f"{causes}, so the costs are those of the predicted state",)
    return Decision(checked, "fallback", False, reference=nominal.comparison(), warnings=warnings)


def _settled(allowed: Allowed, chosen: Solution, old: Array, raised: Array) -> tuple[Solution, Array]:
    """The plan and its bounds, where round-off alone would have raised them or let the plan exceed them."""
    situation, comparison = allowed.situation, allowed.comparison
    if situation.keeps(chosen.values + 0.4 * situation.tolerances, old):
        return chosen, old
    if comparison and situation.keeps(comparison.values, old):
        return comparison, old  # There was next to no room, so it is efficient to that accuracy.
    return chosen, situation.raised_to(chosen.values, raised)


@dataclass
class Planner:
    """One step's search for a plan. `bounds` are its descent bounds, or None to choose afresh."""

    problem: Problem
    options: Options
    memory: Memory
    situation: Situation
    selection: Selection
    selection_path: str  # Where the user wrote it.
    bounds: Array | None
    explore: bool  # Use many seeded starts.
    deadline: float

    def decide(self) -> Decision:
        envelope = self.options.envelope
        if envelope is None or not envelope.tails:
            return self._decide()
        try:
            return self._optimal(
                self._allowed(self.problem.search(self.situation, self.deadline, envelope.gamma))
            )
        except Unsolved:
            decision = self._decide()
        if decision.status != "optimal":
            return decision
        missed = "no plan keeps the envelope on all of its tails"
        if self.memory.past is None:
            raise InvalidInput([Fault("envelope", f"{missed}; try a larger gamma")])
        return replace(decision, warnings=(*decision.warnings, f"{missed}, so this step does not"))

    def _decide(self) -> Decision:
        search, past = self.problem.search(self.situation, self.deadline), self.memory.past
        allowed = self._allowed(search)
        try:
            return self._optimal(allowed)
        except Unsolved:
            feasible = allowed.comparison is not None
        if not feasible and not search.unbounded:
            nearest = least_violation(self.problem, search, allowed.start)
            if nearest and nearest.admissible:
                allowed = self._allowed(search)
                allowed.adopt(nearest)
                return self._optimal(allowed)
            if nearest and not search.late:
                return self._relaxed(search, nearest)
        if past is None:
            raise why_unsolved(search)
        reason = "no plan was found before the deadline" if search.late else "no solver gave a verified plan"
        decision = fall_back(search.verifier, self.situation, past.comparison, self.bounds, reason)
        return replace(decision, warnings=decision.warnings + (() if search.late else self._kinks()))

    def _allowed(self, search: Search) -> Allowed:
        past = self.memory.past
        if past is None:
            return Allowed(search)
        comparison = search.verifier.check(self.situation, past.comparison.starting_at(self.situation.state))
        warm = past.warm if past.scaling is self.situation.scaling else {}
        return Allowed(search, comparison, None if self.explore else warm)

    def _optimal(self, allowed: Allowed) -> Decision:
        warnings: list[str] = []
        rule = self.selection
        if isinstance(rule, PointRule):
            picked = self._picked(allowed, rule)
            if isinstance(picked, Checked):
                return Decision(picked, "optimal", True)
            rule = picked
            warnings.append(
                "state, parameters or limits differ from the front's, so a plan near its point is taken"
            )
        bounds = self._impose_descent(allowed)
        warnings += self._impose_limits(allowed)
        chosen = choose(allowed, rule)
        if allowed.search.unbounded and self.memory.past is None:
            raise why_unsolved(allowed.search)
        if allowed.comparison and chosen.checked is allowed.comparison.checked and not chosen.converged:
            raise Unsolved
        if bounds is not None and self.bounds is not None:
            chosen, bounds = _settled(allowed, chosen, self.bounds, bounds)
        if allowed.incomplete:
            warnings += ("a solve did not converge, so the plan is the best one found", *self._kinks())
        return Decision(
            chosen.checked, "optimal", True, bounds, warm=allowed.warm.latest, warnings=tuple(warnings)
        )

    def _impose_descent(self, allowed: Allowed) -> Array | None:
        """The soft constraints first, and then J₁: what comes earlier is raised least."""
        count, bounds, has_soft = allowed.count, self.bounds, self.problem.model.has_soft
        if bounds is None:
            if has_soft:
                allowed.restrict(count, 0.0)
            return None
        raised = bounds.copy()
        for index in [count] * has_soft + list(range(count)):
            if bounds[index] < np.inf:
                raised[index] = allowed.restrict(index, bounds[index])
        if has_soft and raised[count] > 0:
            allowed.restrict(count, 0.0)  # The plant may be better off than predicted.
        return raised

    def _limits(self) -> list[tuple[str, int, float]]:
        """Each upper limit's path, objective and level."""
        model, envelope, situation = self.problem.model, self.options.envelope, self.situation
        limits = [
            (f"{self.selection_path}.limits.{name}", index, self.selection.limits[name])
            for index, name in enumerate(model.objectives)
            if name in self.selection.limits
        ]
        if envelope is not None and self.bounds is None:
            setpoint = situation.setpoint
            gamma = self.problem.gamma(envelope.gamma)(situation.state, situation.window[0], setpoint.steady)
            level = np.nan_to_num(gamma, nan=-np.inf) + situation.horizon * setpoint.costs[0]
            limits.insert(0, ("envelope.gamma", 0, level))
        return limits

    def _impose_limits(self, allowed: Allowed) -> list[str]:
        missed = []
        for path, index, level in self._limits():
            if (least := allowed.restrict(index, level)) > level:
                name = self.problem.model.objectives[index]
                best = f"the best attainable value is {least:.8g}"
                missed.append(Fault(path, f"no allowed plan has '{name}' at most {level:.8g}; {best}"))
        if missed and self.memory.past is None:
            raise InvalidInput(missed)
        return [str(fault) for fault in missed]

    def _picked(self, allowed: Allowed, rule: PointRule) -> Checked | Rule:
        """The front's plan if it fits, or else the rule that comes nearest to it."""
        point, situation, model = self.memory.point, self.situation, self.problem.model
        if point is None:
            raise InvalidInput(
                [Fault(self.selection_path, "rule 'point' needs its front: call `pick` first")]
            )
        checked = allowed.search.verifier.check(situation, point.plan.starting_at(situation.state))
        moved = (
            np.abs(point.plan.states[0] - situation.state) > 1e-12 * situation.scaling.variables[: model.nx]
        )
        same = not moved.any() and np.array_equal(point.window, situation.window)
        kept = all(checked.values[i] <= level + situation.tolerances[i] for _, i, level in self._limits())
        if same and kept and checked.admissible:
            return checked
        allowed.start = checked.plan
        return ReferenceRule(point=named(model.objectives, point.values))

    def _relaxed(self, search: Search, nearest: Checked) -> Decision:
        if self.options.on_infeasible == "refuse":
            raise refusal(self.problem, search, nearest)
        violations = search.verifier.violations(self.situation, nearest.plan)
        return Decision(
            nearest, "relaxed", False, warnings=(advice(self.problem, violations, self.situation.horizon),)
        )

    def _kinks(self) -> tuple[str, ...]:
        kinks = kinked(self.problem.model)
        return (
            (f"the solvers need derivatives, which may be missing in {', '.join(kinks[:5])}",)
            if kinks
            else ()
        )
