"""Decides a step: by the algorithm if it can, else by relaxing, else by the fallback."""

from dataclasses import dataclass, field, replace

import numpy as np

from momp_engine.control import algorithm, raising, relaxing
from momp_engine.control.algorithm import Iteration
from momp_engine.control.fallback import corrected
from momp_engine.control.observation import Observation
from momp_engine.control.selection import Limit, limits_of, missed, rule_of
from momp_engine.errors import Fault, InvalidInput, NoPlanFound
from momp_engine.model import kink_warnings, not_finite
from momp_engine.numerics import Mask
from momp_engine.requests import Options
from momp_engine.results import Status
from momp_engine.solving import (
    AllowedPlans,
    Evaluation,
    OptimalControlProblem,
    Search,
    Solution,
    Unsolved,
    WarmStarts,
)


@dataclass(frozen=True)
class Decision:
    iteration: Iteration
    status: Status
    warnings: list[str]
    warm: WarmStarts = field(default_factory=dict)


@dataclass(frozen=True)
class Decider:
    """For one step. `bounded` marks the quantities that must descend."""

    problem: OptimalControlProblem
    options: Options
    bounded: Mask
    seen: Observation

    def solve(self, deadline: float) -> Decision:
        envelope, instance = self.options.envelope, self.seen.instance
        if envelope is None or not envelope.tails:
            return self._solve(self.problem.search(instance, deadline))
        try:
            tails = self.problem.gamma(envelope.gamma)
            return self._optimal(self._plans(self.problem.search(instance, deadline, tails)))
        except Unsolved:
            decision = self._solve(self.problem.search(instance, deadline))
        if decision.status != "optimal":
            return decision
        cause = "no plan keeps the envelope on all of its tails"
        if self.seen.memory.past is None:
            raise InvalidInput([Fault("envelope", f"{cause}; try a larger gamma")])
        return replace(decision, warnings=[*decision.warnings, f"{cause}, so this step does not"])

    def fall_back(self, reason: str, *notes: str) -> Decision:
        """The comparison plan keeps the guarantee if it is admissible, and ends at today's equilibrium."""
        seen, past = self.seen, self.seen.memory.past
        assert past is not None
        instance, verifier = seen.instance, self.problem.verifier(seen.instance.horizon)
        applied = corrected(verifier, instance, past.comparison)
        warnings = [f"{reason}, so the comparison plan is applied", *notes]
        if applied.admissible and not seen.stale:
            bounds = None if seen.bounds is None else raising.raised_to(instance, applied.values, seen.bounds)
            return Decision(
                algorithm.conclude(instance, Solution(applied), bounds, self.bounded), "fallback", warnings
            )
        nominal = applied if applied.admissible else verifier.evaluate(instance, past.comparison)
        if not applied.finite:
            applied = replace(nominal, plan=applied.plan)
            stage = instance.state, applied.plan.inputs[0], instance.window[0], instance.setpoint.steady
            faults = not_finite(verifier.model, *stage)
            if not applied.finite:
                raise (
                    InvalidInput(faults)
                    if faults
                    else NoPlanFound("the model is not finite along the comparison plan")
                )
            cause = "; ".join(map(str, faults)) or "the model is not finite from this state"
            warnings.append(f"{cause}, so the costs are those of the predicted state")
        # The feedback goes on tracking the old plan, which still ends in the terminal set.
        iteration = replace(self._unguaranteed(applied), comparison=algorithm.comparison_plan(nominal))
        return Decision(iteration, "fallback", warnings)

    def _solve(self, search: Search) -> Decision:
        plans = self._plans(search)
        try:
            return self._optimal(plans)
        except Unsolved:
            known_feasible = plans.comparison is not None
        nearest = None if known_feasible else relaxing.nearest_plan(self.problem, search, plans.guess)
        if nearest and nearest.admissible:
            plans = self._plans(search)
            plans.adopt(nearest)
            return self._optimal(plans)
        if nearest and not search.late:
            if self.options.on_infeasible == "refuse":
                raise relaxing.refusal(search, nearest)
            return Decision(self._unguaranteed(nearest), "relaxed", [relaxing.explanation(search, nearest)])
        if self.seen.memory.past is None:
            raise relaxing.why_unsolved(search)
        if search.late:
            return self.fall_back("no plan was found before the deadline")
        return self.fall_back("no solver gave a verified plan", *kink_warnings(search.model))

    def _plans(self, search: Search) -> AllowedPlans:
        past = self.seen.memory.past
        if past is None:
            return AllowedPlans(search)
        warm = past.warm if past.scaling is search.instance.scaling else {}
        return AllowedPlans(search, past.comparison, None if self.seen.measurement.restart else warm)

    def _optimal(self, plans: AllowedPlans) -> Decision:
        seen, options, search = self.seen, self.options, plans.search
        first, own = seen.memory.past is None, seen.measurement.selection
        selection, path = own or options.selection, "selection"
        if first and options.first and not own:
            selection, path = options.first, "first"
        bounds = None if seen.measurement.restart else seen.bounds
        limits = limits_of(search.model, selection, path)
        if options.envelope and bounds is None:
            limits.insert(0, Limit.of_envelope(self.problem.gamma(options.envelope.gamma), seen.instance))
        rule, warnings = rule_of(search, selection, path, limits, seen.memory.point)

        iteration = algorithm.iterate(plans, bounds, rule, self.bounded)

        chosen = iteration.chosen
        faults = list(missed(limits, search, chosen.values))
        if first and (faults or search.unbounded):
            raise InvalidInput(faults) if faults else relaxing.why_unsolved(search)
        if plans.comparison and chosen.evaluation is plans.comparison.evaluation and not chosen.converged:
            raise Unsolved  # Nothing was gained on the fallback.
        warnings += map(str, faults)
        if not plans.converged:
            warnings += [
                "a solve did not converge, so the plan is the best one found",
                *kink_warnings(search.model),
            ]
        return Decision(iteration, "optimal", warnings, plans.warm)

    def _unguaranteed(self, evaluation: Evaluation) -> Iteration:
        return algorithm.conclude(self.seen.instance, Solution(evaluation), None, np.zeros_like(self.bounded))
