"""The cheap findings of the audit, shown when a problem is posted."""

import logging

from momp_engine.audit import inputs, steady
from momp_engine.audit.clock import Clock
from momp_engine.audit.context import Context
from momp_engine.audit.integrator import unstable_integrator
from momp_engine.audit.sensors import sensor_warnings
from momp_engine.audit.terminal import terminal_conditions
from momp_engine.audit.verdicts import Verdict
from momp_engine.model import quietly
from momp_engine.numerics import ENGINE_LOCK
from momp_engine.solving import OptimalControlProblem

MOST_STATES = 200  # Beyond this, dense linear algebra is no longer cheap.

_log = logging.getLogger(__name__)


def quick_warnings(problem: OptimalControlProblem) -> list[str]:
    """The failures that show without a search. It never raises."""
    with ENGINE_LOCK, quietly():
        try:
            context = Context(problem, Clock(), seek=False)
            verdicts = _verdicts(context) if problem.model.nx <= MOST_STATES else []
            unobserved = sensor_warnings(context)
        except Exception:  # noqa: BLE001  Advice must never be why a problem is refused.
            _log.exception("The cheap findings of the audit were left out")
            return []
    return [verdict.warning() for verdict in verdicts if verdict and verdict.verdict == "fails"] + unobserved


def _verdicts(context: Context) -> list[Verdict | None]:
    if unstable := unstable_integrator(context):
        return [unstable]  # The other checks would judge a model that is not the plant.
    verdicts: list[Verdict | None] = [inputs.bounded_inputs(context)]
    if not (context.wants_guarantee and context.at_rest):
        return verdicts
    verdicts.append(terminal_conditions(context, thorough=context.problem.terminal.is_amended))
    if context.plant.has_slopes:
        verdicts += [steady.falling_cost(context), inputs.steering(context)]
    return verdicts
