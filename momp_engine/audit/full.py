"""The audit: every assumption in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from momp_engine.audit import inputs, steady
from momp_engine.audit.clock import Clock, OutOfTime
from momp_engine.audit.context import Context
from momp_engine.audit.integrator import integrator, unstable_integrator
from momp_engine.audit.sensors import detectability
from momp_engine.audit.terminal import terminal_conditions
from momp_engine.audit.verdicts import Verdict, unknown
from momp_engine.model import quietly
from momp_engine.numerics import ENGINE_LOCK
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.results import Audit
from momp_engine.solving import OptimalControlProblem

Check = Callable[[Context], Verdict]

NOTE = (
    "A counterexample can be checked by hand, but a search that finds none is evidence, not proof: it can "
    "miss a narrow fault, above all in many dimensions. All findings are for the default parameters and "
    "horizon."
)


def audit(problem: OptimalControlProblem, progress: Callable[[float], None] | None = None) -> Audit:
    """Checks the theory's assumptions. `progress` gets the share done, and may raise to stop it."""
    with ENGINE_LOCK, quietly():
        checks = _checks(problem)
        clock, findings = Clock(progress, len(checks)), []
        clock.begin(0)
        context = Context(problem, clock)
        for done, (assumption, check) in enumerate(checks.items(), start=1):
            findings.append(_run(check, context).finding(assumption))
            clock.begin(done)
    return Audit(passed=all(finding.verdict != "fails" for finding in findings), findings=findings, note=NOTE)


def _checks(problem: OptimalControlProblem) -> dict[str, Check]:
    steering = "controllability" if problem.terminal.fixes_state else "stabilisability"
    checks = {
        "equilibrium": _for_guarantee(steady.equilibrium),
        "best_steady_state": _for_guarantee(_linearised(steady.best_steady_state)),
        steering: _for_guarantee(_linearised(inputs.steering)),
        "dissipativity": _for_guarantee(_linearised(_with_integers_held(steady.dissipativity))),
        "terminal_conditions": _terminal_conditions,
        "bounded_inputs": inputs.bounded_inputs,
        "integrator": integrator,
    }
    return checks | {"detectability": detectability} if problem.document.sensors else checks


def _terminal_conditions(context: Context) -> Verdict:
    return (_at_rest(terminal_conditions) if context.wants_guarantee else terminal_conditions)(context)


def _for_guarantee(check: Check) -> Check:
    """What only the guarantees need is no failure for a user who has chosen to go without them."""

    def lenient(context: Context) -> Verdict:
        verdict = check(context)
        if context.wants_guarantee or verdict.verdict != "fails" or verdict.runs_away:
            return verdict
        return replace(
            verdict, verdict="unknown", detail=f"Terminal 'none' does not need this. {verdict.detail}"
        )

    return lenient


def _at_rest(check: Check) -> Check:
    def guarded(context: Context) -> Verdict:
        if context.at_rest and unstable_integrator(context, context.setpoint.steady[None]):
            return unknown("This cannot be checked with an unstable integrator", "See the finding on it")
        if context.at_rest and np.abs(context.plant.drift).max() <= ADMISSIBLE:
            return check(context)
        return unknown("This cannot be checked without an equilibrium", "See the finding on the equilibrium")

    return guarded


def _linearised(check: Check) -> Check:
    def guarded(context: Context) -> Verdict:
        if context.plant.has_slopes:
            return check(context)
        return unknown(
            "The model or the first objective has no finite slope at the equilibrium",
            "Round off the root or norm that is zero there, as in sqrt(x + 1e-6)",
        )

    return _at_rest(guarded)


def _with_integers_held(check: Check) -> Check:
    """The searches cannot switch, so a counterexample counts and its absence does not."""

    def guarded(context: Context) -> Verdict:
        verdict = check(context)
        if verdict.verdict != "holds" or not context.model.integers.any:
            return verdict
        return unknown(
            f"{verdict.detail}. But the integer inputs kept their steady values, and switching may pay",
            "Make the first objective least at the equilibrium, or watch for cycles in a simulation",
        )

    return guarded


def _run(check: Check, context: Context) -> Verdict:
    try:
        return check(context)
    except OutOfTime:
        return unknown(
            "The search used up its time before it came to an end", "Audit a smaller model of the same kind"
        )
    except np.linalg.LinAlgError:
        return unknown(
            "The model's derivatives at the equilibrium are too large or too uneven to work with",
            "See the finding on the integrator, and give the variables a `scale`",
        )
