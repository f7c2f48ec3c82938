"""From a decision to the step that is answered and the memory that is kept."""

import math
import time
from dataclasses import dataclass

import numpy as np

from momp_engine.accounts import Ledger
from momp_engine.arrays import Array, named
from momp_engine.control.decision import Decision
from momp_engine.control.inputs import Forecasts, one_step_on, over_horizon
from momp_engine.errors import InvalidInput, NoPlanFound
from momp_engine.memory import Memory, Past
from momp_engine.model.diagnosis import not_finite
from momp_engine.results import Guarantee, Step
from momp_engine.solving.plans import Plan, Verifier
from momp_engine.solving.situation import Situation


@dataclass(frozen=True)
class Instant:
    """A step before its plan is chosen."""

    memory: Memory
    forecasts: Forecasts
    situation: Situation
    bounds: Array | None  # The descent bounds, moved along with the equilibrium's costs.
    warnings: list[str]
    began: float


def record(verifier: Verifier, bounded: int, instant: Instant, decision: Decision) -> tuple[Step, Memory]:
    """`bounded` is the number of objectives that have descent bounds."""
    model, situation, checked, k = verifier.model, instant.situation, decision.checked, instant.memory.k
    count, u = len(model.objectives), checked.plan.inputs[0]
    if not checked.finite:
        faults = not_finite(model, situation.state, u, situation.window[0], situation.setpoint.steady)
        raise (
            InvalidInput(faults)
            if faults
            else NoPlanFound("the model is not finite along the comparison plan")
        )

    comparison = _finite(decision.reference or checked.comparison())
    kept = decision.sound and bounded > 0
    bounds = _next_bounds(decision, situation, bounded, count) if kept else None
    raised, guarantee = _guarantee(instant, decision, kept, count)
    ledger = _ledger(instant, decision, guarantee, count)
    ledger = ledger.audited(None if bounds is None else bounds[:count], situation.scales[:count])
    left = Past(
        *(situation.state, u, situation.window[0], checked.next_state, comparison, bounds),
        *(situation.setpoint, situation.scaling, ledger, decision.warm),
    )
    shown = [np.inf] * count if decision.bounds is None or not kept else decision.bounds.tolist()
    faultless = decision.sound and not (model.has_soft and checked.values[count] > 0)
    step = Step(
        k=k,
        status=decision.status,
        guarantee=guarantee,
        input=named(model.inputs, u),
        state=named(model.states, situation.state),
        next_state=named(model.states, checked.next_state),
        stage_costs=named(model.objectives, checked.first),
        objectives=named(model.objectives, checked.values),
        bounds={
            name: bound if bound < np.inf else None
            for name, bound in zip(model.objectives, shown, strict=False)
        },
        raised=named(model.objectives, raised),
        plan=checked.plan.named(model),
        violations=[] if faultless else verifier.violations(situation, checked.plan),
        warnings=[*instant.warnings, *decision.warnings],
        parameters=over_horizon(instant.forecasts, situation.horizon),
        previous_input=named(model.document.previous_inputs, situation.state[model.declared :]),
        solve_ms=0,
    )
    memory = Memory(k + 1, one_step_on(instant.forecasts), None, left)
    # Filled in last, because building and validating the answer is the engine's work too.
    vars(step)["solve_ms"] = (time.monotonic() - instant.began) * 1e3
    return step, memory


def _finite(plan: Plan) -> Plan:
    """The plan, ending at rest if the model is not finite at the stage that was appended."""
    if math.isfinite(sum(plan.states[-1].tolist())):
        return plan
    return Plan(np.concatenate([plan.states[:-1], plan.states[-2:-1]]), np.nan_to_num(plan.inputs))


def _next_bounds(decision: Decision, situation: Situation, bounded: int, count: int) -> Array | None:
    """The comparison plan's values. Round-off against the old bounds is dropped, so it cannot add up."""
    checked = decision.checked
    values = checked.values
    if decision.bounds is not None:
        values = np.where(values < decision.bounds - situation.tolerances / 20, values, decision.bounds)
    bounds: Array = values - checked.first + checked.appended
    if not math.isfinite(sum(bounds.tolist())):
        return None
    bounds[bounded:count] = np.inf
    return bounds


def _guarantee(instant: Instant, decision: Decision, kept: bool, count: int) -> tuple[Array, Guarantee]:
    raised = np.zeros(count)
    if not kept:
        return raised, "none"
    if decision.bounds is None or instant.bounds is None:
        return raised, "restarted" if instant.memory.k else "held"
    new, old = decision.bounds[:count], instant.bounds[:count]
    np.subtract(new, old, out=raised, where=new > old)
    return raised, "raised" if any(raised.tolist()) else "held"


def _ledger(instant: Instant, decision: Decision, guarantee: Guarantee, count: int) -> Ledger:
    checked, past, steady = decision.checked, instant.memory.past, instant.situation.setpoint.costs
    moved = np.zeros(count)
    if past is None or guarantee == "restarted":
        ledger = Ledger.opened(instant.memory.k, checked.values[:count])
    else:
        ledger = past.ledger
        if decision.bounds is not None and past.bounds is not None:
            np.subtract(
                decision.bounds[:count], past.bounds[:count], out=moved, where=past.bounds[:count] < np.inf
            )
    # The terminal condition promises ℓ₁ᵉ for J₁. If it does not deliver, the certificate fails.
    appended = checked.appended[:count].copy()
    appended[0] = steady[0]
    return ledger.entered(checked.first[:count], moved, appended, steady)
