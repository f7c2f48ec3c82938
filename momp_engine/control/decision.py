"""Decides a step: by the algorithm if it can, else by relaxing, else by the fallback."""

from contextlib import nullcontext, suppress
from dataclasses import field, replace

import numpy as np

from momp_engine.control import algorithm, allowance, raising, relaxing
from momp_engine.control.algorithm import Iteration
from momp_engine.control.explanations import doubts, explanation, refusal, suspects, why_unsolved
from momp_engine.control.fallback import corrected, costed
from momp_engine.control.keeping import TradeOff, read_off
from momp_engine.control.observation import Observation
from momp_engine.control.restoring import WayBack, way_back
from momp_engine.control.rules import is_least_first
from momp_engine.control.selection import Limit, limits_of, missed, rule_of, selection_of
from momp_engine.control.shadow import Shadow
from momp_engine.errors import Fault, InvalidInput
from momp_engine.model import RESCALINGS
from momp_engine.numerics import Array, Mask, immutable
from momp_engine.requests import KeepRule, Options
from momp_engine.results import Status, Violation
from momp_engine.solving import (
    AllowedPlans,
    Evaluation,
    Instance,
    OptimalControlProblem,
    Plan,
    Search,
    Solution,
    Unsolved,
    Variant,
    WarmStarts,
)

_ANY_IS_DEAR = ". Any plan that does reach it would cost far more, so the guarantee waits"
_YET_TO_FADE = (
    ". The inputs have next to no hold on a part of the state, so the guarantee waits for it to fade"
)


@immutable
class Decision:
    seen: Observation
    iteration: Iteration
    status: Status
    converged: bool
    warnings: list[str]
    warm: WarmStarts = field(default_factory=dict)
    price: float | None = None  # See `restoring`.
    allowance: float | None = None  # Where this step has settled `auto`.
    shadow: Shadow | None = None
    trade_off: TradeOff | None = None  # Where it has read one off its plan.
    violations: list[Violation] | None = None  # Where they are known already.


@immutable
class Decider:
    """For one step. `descending` marks the quantities that must descend."""

    problem: OptimalControlProblem
    options: Options
    descending: Mask
    seen: Observation

    def solve(self, deadline: float) -> Decision:
        """Decides again where the plan shows a scale, and so a tolerance, to have been far off."""
        decision = self._for(self.seen.instance)._with_envelope(deadline)
        for _ in range(RESCALINGS):
            fitted = self.problem.refitted(decision.seen.instance, decision.iteration.chosen.evaluation)
            if fitted is None or decision.status == "fallback":
                break
            again = self._for(fitted)._with_envelope(deadline)
            decision = replace(decision, converged=False) if again.status == "fallback" else again
        return decision

    def fall_back(self, reason: str, *notes: str) -> Decision:
        """The comparison plan keeps the guarantee if it is admissible, and ends at today's equilibrium."""
        seen, past = self.seen, self.seen.memory.past
        assert past is not None
        instance, verifier = seen.instance, self.problem.verifier(seen.instance.horizon)
        applied = corrected(verifier, instance, past.comparison)
        warnings = [f"{reason}, so the comparison plan is applied", *notes]
        if applied.admissible and not seen.stale:
            bounds = (
                None if self._bounds is None else raising.raised_to(instance, applied.values, self._bounds)
            )
            iteration = algorithm.conclude(instance, Solution(applied), bounds, self._bounded)
            return Decision(seen, iteration, "fallback", False, warnings)
        nominal = applied if applied.admissible else verifier.evaluate(instance, past.comparison)
        applied, unsure = costed(verifier.model, instance, applied, nominal)
        # The feedback goes on tracking the old plan, which still ends in the terminal set.
        comparison = algorithm.comparison_plan(nominal) if nominal.finite else past.comparison
        iteration = replace(self._unguaranteed(applied), comparison=comparison)
        return Decision(seen, iteration, "fallback", False, warnings + unsure)

    def _for(self, instance: Instance) -> "Decider":
        """The same step on this instance, with the leeway that it is due."""
        seen, fading = self.seen, self.problem.fading
        if fading.concerns(instance.horizon):
            instance = fading.loosened(instance, self._continued)
        return self if instance is seen.instance else replace(self, seen=replace(seen, instance=instance))

    def _with_envelope(self, deadline: float) -> Decision:
        envelope, instance = self.options.envelope, self.seen.instance
        if envelope is None or not envelope.tails or instance.setpoint.fault:
            return self._solve(self.problem.search(instance, deadline))
        with suppress(Unsolved):
            tails = Variant(tails=self.problem.gamma(envelope.gamma))
            return self._optimal(
                AllowedPlans(self.problem.search(instance, deadline, tails), *self._starts())
            )
        decision = self._solve(self.problem.search(instance, deadline))
        if decision.status != "optimal":
            return decision
        cause = "no plan was found that keeps the envelope on all of its tails"
        if self.seen.memory.past is None:
            raise InvalidInput([Fault("envelope", f"{cause}; try a larger gamma")])
        return replace(decision, warnings=[*decision.warnings, f"{cause}, so this step does not"])

    def _solve(self, search: Search) -> Decision:
        past, plans = self.seen.memory.past, AllowedPlans(search, *self._starts())
        has_set = not relaxing.lacks_terminal_set(self.problem, search.instance)
        was_relaxed = past is not None and past.relaxed
        lingers = has_set and self.problem.fading.lingers(search.instance, still=was_relaxed)
        known_feasible = has_set and plans.comparison is not None and not (lingers and was_relaxed)
        # Where the last step was relaxed, this one most likely is too, and solves with no solution are slow.
        if known_feasible or (self._insists if lingers else has_set and not was_relaxed):
            with suppress(Unsolved), search.doubting() if past and not known_feasible else nullcontext():
                return self._optimal(plans)
        if not (known_feasible or search.unbounded or search.late):
            with suppress(Unsolved):
                return self._restored_or_relaxed(search, has_set=has_set, lingers=lingers)
        if past is None:
            raise why_unsolved(search)
        if search.late:
            return self.fall_back("no plan was found before the deadline")
        return self.fall_back("no solver gave a verified plan", *suspects(search))

    def _restored_or_relaxed(self, search: Search, *, has_set: bool, lingers: bool) -> Decision:
        seen, past, problem = self.seen, self.seen.memory.past, self.problem
        comparison, warm = self._starts()
        again = seen.memory.k if past and past.relaxed and not seen.measurement.restart else None
        refuses = self.options.on_infeasible == "refuse"
        # A plan that will not be applied need not be the best, so its solves are local.
        starts = {} if refuses and warm is None else warm
        relaxed = relaxing.relaxed_plan(problem, search, comparison, starts, again)
        cause, back, broken = "the plan has no terminal condition", WayBack(), None
        if has_set and not lingers:
            back = way_back(problem, search, relaxed, warm or {}, again, past.price if past else None)
        if back.price is not None:
            cause = (
                f"reaching the terminal set would still cost {back.price:.4g} more, so the guarantee waits"
            )
        elif back.admissible:
            plans = AllowedPlans(search, comparison, warm)
            plans.adopt(back.admissible)
            return self._optimal(plans)
        elif refuses:
            raise refusal(problem, search, relaxed.evaluation)
        elif has_set:
            broken = search.verifier.violations(search.instance, relaxed.evaluation.plan)
            cause = explanation(search, relaxed.evaluation, broken)
            cause += _ANY_IS_DEAR * back.dear + _YET_TO_FADE * lingers
        iteration = self._unguaranteed(relaxed.evaluation)
        unsure, kept = doubts(search, converged=relaxed.converged), relaxed.warm | back.warm
        warnings = [cause, *unsure]
        return Decision(seen, iteration, "relaxed", not unsure, warnings, kept, back.price, violations=broken)

    def _starts(self) -> tuple[Plan | None, WarmStarts | None]:
        """The comparison plan, and the warm starts unless the choice is made afresh."""
        if (past := self.seen.memory.past) is None:
            return None, None
        return past.comparison, None if self.seen.measurement.restart else self.seen.warm

    def _optimal(self, plans: AllowedPlans) -> Decision:
        seen, options, search = self.seen, self.options, plans.search
        selection, path = selection_of(options, seen.memory, seen.measurement)
        bounds = None if seen.measurement.restart else self._bounds
        limits = limits_of(search.model, selection, path)
        if options.envelope and bounds is None and not seen.instance.setpoint.fault:
            limits.insert(0, Limit.of_envelope(self.problem.gamma(options.envelope.gamma), seen.instance))
        rule, warnings = rule_of(search, selection, path, limits, seen.memory)

        sigma, objectives = allowance.in_force(options, seen), search.model.objectives
        unsettled = seen.disturbed or (seen.memory.past and seen.memory.past.shadow)
        if bounds is not None and unsettled and sigma > 1 and not is_least_first(objectives, selection):
            iteration, shadow = allowance.iterate(self.problem, seen, plans, rule, self._bounded, sigma)
        else:
            iteration, shadow = algorithm.iterate(plans, bounds, rule, self._bounded), None

        chosen = iteration.chosen
        faults = list(missed(limits, search, chosen.values))
        if seen.memory.past is None and (faults or search.unbounded):
            raise InvalidInput(faults) if faults else why_unsolved(search)
        if plans.comparison and chosen.evaluation is plans.comparison.evaluation and not chosen.converged:
            raise Unsolved  # Nothing was gained on the fallback.
        unsure = doubts(search, converged=plans.converged)
        warnings += [*map(str, faults), *unsure]
        settles = options.allowance == "auto" and bounds is None and self._bounded.any()
        accepted = allowance.accepted(self.problem, plans, chosen, selection) if settles else None
        kept, ends = read_off(search.briefly(), chosen) if self._sets_trade_off else (None, {})
        return Decision(
            seen,
            iteration,
            "optimal",
            not unsure,
            warnings,
            ends | plans.warm,
            allowance=accepted,
            shadow=shadow,
            trade_off=kept,
        )

    @property
    def _insists(self) -> bool:
        """On a plan that removes a remainder which lingers. It is wild, so no disturbance starts one."""
        afresh = self.seen.memory.past is None or self.seen.measurement.restart
        return afresh or self.options.on_infeasible == "refuse" or self._continued is not None

    @property
    def _continued(self) -> Plan | None:
        """The comparison plan, if the last step was not relaxed and nothing has come between."""
        seen, past = self.seen, self.seen.memory.past
        if past is None or past.relaxed or seen.disturbed or seen.measurement.restart:
            return None
        return past.comparison

    @property
    def _sets_trade_off(self) -> bool:
        """Whether rule `keep` is to go on from this step's plan."""
        memory, measurement = self.seen.memory, self.seen.measurement
        if memory.past is None:
            return isinstance(self.options.selection, KeepRule) or memory.point is not None
        if not measurement.restart or (own := measurement.selection) is None:
            return False
        return isinstance(self.options.selection, KeepRule) and not isinstance(own, KeepRule)

    @property
    def _bounded(self) -> Mask:
        return np.zeros_like(self.descending) if self.seen.instance.setpoint.fault else self.descending

    @property
    def _bounds(self) -> Array | None:
        return None if self.seen.instance.setpoint.fault else self.seen.bounds

    def _unguaranteed(self, evaluation: Evaluation) -> Iteration:
        return algorithm.conclude(
            self.seen.instance, Solution(evaluation), None, np.zeros_like(self.descending)
        )
