"""From a decision to the step that is answered and the memory that is kept."""

import time
from dataclasses import replace

import numpy as np

from momp_engine.control.algorithm import Iteration
from momp_engine.control.allowance import in_force
from momp_engine.control.decision import Decision
from momp_engine.control.forecasts import over_horizon, steps_on
from momp_engine.control.health import FALSE_TERMINAL, alarms
from momp_engine.control.ledger import Ledger, raises
from momp_engine.control.memory import Memory, Past
from momp_engine.control.observation import Observation
from momp_engine.control.watch import Watch, noticed
from momp_engine.model import STABILISING, Model
from momp_engine.numerics import Array, named
from momp_engine.numerics.tolerances import CERTIFIED
from momp_engine.requests import Options, Simulated
from momp_engine.results import Guarantee, Step, unvalidated
from momp_engine.solving import Evaluation, OptimalControlProblem

_verified_step = unvalidated(Step)  # The verifier has seen that its numbers are finite.


def record(
    problem: OptimalControlProblem, options: Options, decision: Decision, began: float
) -> tuple[Step, Memory]:
    seen, measurement = decision.seen, decision.seen.measurement
    known = seen.knowledge
    plant = measurement if isinstance(measurement, Simulated) and measurement.plant else None
    model, instance, iteration, k = problem.model, seen.instance, decision.iteration, seen.memory.k
    chosen, count = iteration.chosen.evaluation, len(model.objectives)
    raised = raises(seen.bounds, iteration.bounds, count)
    guarantee = _guarantee(k, iteration, raised)
    refuted = guarantee != "none" and _refutes(problem, seen, chosen, raised)
    watch = _watch(model, seen, chosen, raised)
    past = Past(
        state=instance.state,
        input=iteration.input,
        parameters=instance.window[0],
        prediction=iteration.next_state,
        comparison=iteration.comparison,
        bounds=iteration.next_bounds,
        setpoint=instance.setpoint,
        scaling=instance.scaling,
        ledger=_ledger(seen, iteration, guarantee, raised, refuted=refuted),
        warm=decision.warm,
        relaxed=decision.status == "relaxed",
        price=decision.price,
        allowance=decision.allowance or in_force(options, seen),
        trade_off=decision.trade_off or (seen.memory.past.trade_off if seen.memory.past else None),
        shadow=decision.shadow,
        watch=watch,
        knowledge=known,
        plant=None if plant is None else np.array([*map(plant.plant.get, model.states), *plant.delayed]),
    )
    memory = Memory(k + 1, steps_on(seen.forecasts, 1), None, past, seen.memory.missed)
    bounds: dict[str, float | None] = dict.fromkeys(model.objectives)
    if iteration.bounds is not None:
        bounds |= {name: b for name, b in named(model.objectives, iteration.bounds).items() if b < np.inf}
    violations = []
    if not chosen.admissible or (model.has_soft and chosen.values[model.violation] > 0):
        verifier = problem.verifier(instance.horizon)
        violations = decision.violations or verifier.violations(instance, chosen.plan)
    readings = measurement.measurements
    step = (_verified_step if chosen.finite else Step)(
        k=k,
        status=decision.status,
        converged=decision.converged,
        guarantee=guarantee,
        input=named(model.inputs, iteration.input),
        state=named(model.states, instance.state),
        next_state=named(model.states, iteration.next_state),
        stage_costs=named(model.objectives, chosen.first_costs),
        objectives=named(model.objectives, chosen.values),
        bounds=bounds,
        raised=named(model.objectives, raised),
        plan=chosen.plan.named(model, finite=chosen.finite),
        violations=violations,
        warnings=[*seen.warnings, *decision.warnings, *[FALSE_TERMINAL] * refuted, *alarms(watch.verdict)],
        solve_ms=0.0,
        parameters=over_horizon(seen.forecasts, instance.horizon),
        previous_input=model.at.previous_input(instance.state),
        delayed=model.at.delayed(instance.state),
        estimate=None if known is None else problem.estimator.describe(known),
        measurements=None if readings is None else {name: readings.get(name) for name in model.sensors},
        applied_input=dict(applied) if (applied := measurement.previous_input) else None,
        plant=plant and dict(plant.plant),
        equilibrium=None if instance.setpoint.absent else model.at.named(instance.setpoint.steady),
        source="measured" if measurement.is_measured else "simulated",
        missed=seen.memory.missed,
        earlier_inputs=measurement.earlier_inputs.copy() or None,
        unmeasured=measurement.unmeasured.copy() or None,
    )
    vars(step)["solve_ms"] = (time.monotonic() - began) * 1e3  # Last, since building the answer counts too.
    return step, memory


def _guarantee(k: int, iteration: Iteration, raised: Array) -> Guarantee:
    if iteration.next_bounds is None:
        return "none"
    if iteration.bounds is None:
        return "restarted" if k else "held"
    return "raised" if any(raised.tolist()) else "held"


def _refutes(problem: OptimalControlProblem, seen: Observation, chosen: Evaluation, raised: Array) -> bool:
    """Whether the step shows the terminal condition to be false."""
    if not (any(raised.tolist()) or problem.terminal.is_amended):
        return False
    slack = CERTIFIED * seen.instance.scales
    if seen.unchanged and (raised > slack[: raised.size]).any():
        return True
    rise = chosen.appended_costs[STABILISING] - seen.instance.setpoint.costs[STABILISING]
    return problem.terminal.is_amended and bool(rise > slack[STABILISING])


def _ledger(
    seen: Observation, iteration: Iteration, guarantee: Guarantee, raised: Array, *, refuted: bool
) -> Ledger:
    past, chosen, steady = seen.memory.past, iteration.chosen.evaluation, seen.instance.setpoint.costs
    if past is None or guarantee == "restarted":
        ledger = Ledger.opened(seen.memory.k, chosen.values[: steady.size])
    else:
        ledger = past.ledger.moved(past.bounds, None if iteration.bounds is None else seen.bounds, raised)
    ledger = ledger.entered(chosen, steady, iteration.next_bounds, seen.instance.scales)
    return replace(ledger, refuted=True) if refuted else ledger


def _watch(model: Model, seen: Observation, chosen: Evaluation, raised: Array) -> Watch:
    past, instance, miss = seen.memory.past, seen.instance, None
    tells = not seen.measurement.earlier_inputs and (seen.knowledge is None or seen.knowledge.surprised)
    if past and seen.miss is not None and tells:
        miss = noticed(model, seen.miss, past.prediction - past.state, instance)
    watch = past.watch if past and past.watch else Watch.opened(model, instance)
    return watch.after(model, chosen, instance, miss, raised=bool(raised[STABILISING]))
