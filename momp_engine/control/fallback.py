"""The comparison plan (x̄, ū), corrected by feedback for the state that was measured:

    u(j) = clip(ū(j) + Kⱼ·(x(j) − x̄(j)))

The gains Kⱼ come from the Riccati recursion along the plan. Clipping also rounds an integer input, and holds
a switch for its dwell time. No solver runs here.
"""

from dataclasses import replace

import numpy as np

from momp_engine.model import Model, not_finite
from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import PREDICTED
from momp_engine.solving import Evaluation, Instance, Plan, Verifier

INPUT_WEIGHT = 0.01  # Against 1 for each state, all in units of scale.
ARRIVAL_WEIGHT = 1e10
SETTLING_SWEEPS = 100


def corrected(verifier: Verifier, instance: Instance, comparison: Plan) -> Evaluation:
    """The plan to apply. It carries a guarantee only if it is admissible."""
    model = verifier.model
    replayed = verifier.evaluate(instance, comparison.starting_at(instance.state))
    if replayed.defect <= PREDICTED and replayed.finite:
        return replayed
    with np.errstate(all="ignore"):
        linearised = _linearise(model, instance, comparison)
        # Gains that force the plan onto its old end may restore the guarantee; gentle ones only keep it near.
        for end_weight in [ARRIVAL_WEIGHT] * verifier.terminal.fixes_state + [None]:
            plan = _follow(model, instance, comparison, _gains(linearised, end_weight))
            evaluation = verifier.evaluate(instance, plan)
            if evaluation.admissible:
                break
    return evaluation if evaluation.finite else replayed


def costed(
    model: Model, instance: Instance, applied: Evaluation, nominal: Evaluation
) -> tuple[Evaluation, list[str]]:
    """The plan with finite numbers to report, and a warning if they are not its own."""
    if applied.finite:
        return applied, []
    faults = not_finite(
        model, instance.state, applied.plan.inputs[0], instance.window[0], instance.setpoint.steady
    )
    cause = "; ".join(map(str, faults)) or "the model is not finite along the plan"
    if nominal.finite:
        return replace(nominal, plan=applied.plan), [
            f"{cause}, so the costs are those of the predicted state"
        ]
    unknown = np.zeros(model.quantities)
    blank = replace(
        nominal,
        plan=applied.plan,
        values=unknown,
        first_costs=unknown,
        appended_costs=unknown,
        next_state=applied.plan.states[1],
    )
    return blank, [f"{cause}, so the costs are not known and count as 0"]


def _linearise(model: Model, instance: Instance, plan: Plan) -> list[tuple[Array, Array]]:
    scaled = []
    for x, u, p in zip(plan.states, plan.inputs, instance.window, strict=False):
        a, b = model.scaled_slopes(x, u, p, instance.scaling.variables)
        scaled.append((np.nan_to_num(a, posinf=0, neginf=0), np.nan_to_num(b, posinf=0, neginf=0)))
    return scaled


def _gains(linearised: list[tuple[Array, Array]], end_weight: float | None) -> list[Array]:
    """Riccati gains along the plan. With no `end_weight`, the last stage is taken to go on."""
    nx, nu = linearised[0][1].shape
    cost, gains = np.eye(nx) * (end_weight or 1.0), []
    for a, b in [linearised[-1]] * (0 if end_weight else SETTLING_SWEEPS) + linearised[::-1]:
        try:
            gain = -np.linalg.solve(INPUT_WEIGHT * np.eye(nu) + b.T @ cost @ b, b.T @ cost @ a)
        except np.linalg.LinAlgError:
            gain = np.zeros((nu, nx))
        closed = a + b @ gain
        cost = np.eye(nx) + INPUT_WEIGHT * gain.T @ gain + closed.T @ cost @ closed
        cost *= min(1.0, 1e12 / np.abs(cost).max())  # A mode that no input reaches would overflow it.
        gains.append(np.nan_to_num(gain, posinf=0, neginf=0))
    return gains[::-1]


def _follow(model: Model, instance: Instance, reference: Plan, gains: list[Array]) -> Plan:
    x_scale, u_scale = (instance.scaling.variables[block] for block in (model.at.x, model.at.inputs))
    states, inputs = [instance.state], []
    for x, u, p, gain in zip(reference.states, reference.inputs, instance.window, gains, strict=False):
        change = u_scale * (gain @ ((states[-1] - x) / x_scale))
        inputs.append(model.integers.possible(states[-1], u + change))
        states.append(model.step(states[-1], inputs[-1], p, x_scale)[0])
    return Plan(np.array(states), np.array(inputs))
