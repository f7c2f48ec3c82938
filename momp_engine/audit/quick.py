"""The cheap findings of the audit, shown when a problem is posted."""

import logging

from momp_engine.audit import inputs, steady
from momp_engine.audit.clock import Clock
from momp_engine.audit.integrator import unstable_integrator
from momp_engine.audit.subject import Subject
from momp_engine.audit.terminal import terminal_conditions
from momp_engine.audit.verdicts import Verdict
from momp_engine.model.local import quietly
from momp_engine.problem import ENGINE_LOCK, Problem

MOST_STATES = 200  # Beyond this, dense linear algebra is no longer cheap.

_log = logging.getLogger(__name__)


def quick_warnings(problem: Problem) -> list[str]:
    """The failures that show without a search. It never raises."""
    with ENGINE_LOCK, quietly():
        try:
            if problem.model.nx > MOST_STATES:
                return []
            verdicts = _verdicts(Subject(problem, Clock(), seek=False))
        except Exception:  # noqa: BLE001  Advice must never be why a problem is refused.
            _log.exception("The cheap findings of the audit were left out")
            return []
    return [verdict.warning() for verdict in verdicts if verdict and verdict.verdict == "fails"]


def _verdicts(subject: Subject) -> list[Verdict | None]:
    if unstable := unstable_integrator(subject):
        return [unstable]  # The other checks would judge a model that is not the plant.
    verdicts: list[Verdict | None] = [inputs.bounded_inputs(subject)]
    kind = subject.problem.terminal.kind
    if kind == "none" or not subject.at_rest:
        return verdicts
    if kind == "custom":
        verdicts.append(terminal_conditions(subject, thorough=False))
    if subject.local.has_slopes:
        verdicts.append(steady.falling_cost(subject))
        if kind != "lqr":  # That was designed, so it is stabilisable.
            verdicts.append(
                (inputs.controllability if kind == "equilibrium" else inputs.stabilisability)(subject)
            )
    return verdicts
