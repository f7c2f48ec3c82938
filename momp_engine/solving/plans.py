"""Plans as arrays, and their verification against the model. No solver runs here."""

import math
from dataclasses import dataclass
from itertools import pairwise

import casadi as ca
import numpy as np

from momp_engine import results
from momp_engine.arrays import Array
from momp_engine.model.buffered import Buffered, column, rows
from momp_engine.model.envelope import Gamma
from momp_engine.model.plant import Model
from momp_engine.model.terminal import Terminal
from momp_engine.solving.situation import Situation

TOLERANCE = 1e-6  # Of scale, for defects and constraints.
PREDICTED = 1e-9  # A plan with no larger defect starts from the very state that it was made for.


@dataclass(frozen=True)
class Plan:
    states: Array  # N + 1 rows, with the hidden states.
    inputs: Array  # N rows.

    def named(self, model: Model) -> results.Plan:
        return results.Plan(
            inputs=dict(zip(model.inputs, self.inputs.T.tolist(), strict=True)),
            states=dict(zip(model.states, self.states.T.tolist(), strict=False)),
        )

    def starting_at(self, state: Array) -> "Plan":
        states = self.states.copy()
        states[0] = state
        return Plan(states, self.inputs)


@dataclass(frozen=True)
class Checked:
    """A plan, and what the model says of it. The four errors are in units of scale."""

    plan: Plan
    finite: bool
    defect: float  # How far its states are from following the model, stage by stage.
    excess: float  # Over the state bounds and hard constraints.
    terminal_excess: float
    envelope_excess: float
    values: Array  # Of the situation's quantities.
    first: Array  # The first stage's share of them.
    appended: Array  # What the stage that κ appends adds to them, the change of F included.
    next_state: Array
    appended_input: Array
    appended_state: Array

    @property
    def consistent(self) -> bool:
        return self.finite and self.defect <= TOLERANCE

    @property
    def error(self) -> float:
        return max(self.defect, self.excess, self.terminal_excess) if self.finite else math.inf

    @property
    def admissible(self) -> bool:
        return max(self.error, self.envelope_excess) <= TOLERANCE

    def within(self, caps: Array, situation: Situation) -> bool:
        """Whether it is admissible and keeps these upper bounds on the quantities."""
        return self.admissible and situation.keeps(self.values, caps)

    def comparison(self) -> Plan:
        """Drops the first input, and appends κ."""
        states = np.concatenate([self.next_state[None], self.plan.states[2:], self.appended_state[None]])
        return Plan(states, np.concatenate([self.plan.inputs[1:], self.appended_input[None]]))


class Verifier:
    """Evaluates plans of one horizon. It interprets the model, so it checks compiled code too."""

    def __init__(self, model: Model, terminal: Terminal, horizon: int, gamma: Gamma | None) -> None:
        self.model, self.terminal, self.horizon, self.gamma = model, terminal, horizon, gamma
        self._call = Buffered(self._function())
        count = len(model.objectives) + model.has_soft
        edges = np.cumsum([5, count, count, count, model.nx, model.nu, model.nx]).tolist()
        self._parts = [slice(start, end) for start, end in pairwise(edges)]
        self._situation: Situation | None = None

    def check(self, situation: Situation, plan: Plan) -> Checked:
        summary = self._run(situation, plan)[0].copy()
        checksum, defect, excess, terminal, envelope = summary[:5].tolist()
        parts = [summary[part] for part in self._parts]
        return Checked(plan, math.isfinite(checksum), defect, excess, terminal, envelope, *parts)

    def violations(self, situation: Situation, plan: Plan) -> list[results.Violation]:
        """The state bounds, constraints and terminal conditions that a plan breaks."""
        model, scaling = self.model, situation.scaling
        _, constraints, terminal = self._run(situation, plan)
        states, n = plan.states[1:], model.declared
        labels = [f"{name} >= {bound:.12g}" for name, bound in zip(model.states, model.lower, strict=False)]
        labels += [f"{name} <= {bound:.12g}" for name, bound in zip(model.states, model.upper, strict=False)]
        labels += [constraint.label for constraint in model.document.constraint_list]
        labels += self.terminal.labels
        amounts = [
            model.lower[:n] - states.min(axis=0)[:n],
            states.max(axis=0)[:n] - model.upper[:n],
            constraints.reshape(self.horizon, -1).max(axis=0),
            np.abs(terminal) if self.terminal.is_point else terminal,
        ]
        scales = [scaling.variables[:n], scaling.variables[:n], scaling.constraints, scaling.terminal]
        return [
            results.Violation(constraint=label, amount=amount)
            for label, amount, scale in zip(
                labels, np.concatenate(amounts), np.concatenate(scales), strict=True
            )
            if TOLERANCE * scale < amount < np.inf
        ]

    def _run(self, situation: Situation, plan: Plan) -> list[Array]:
        states, inputs, window, numbers = self._call.inputs
        if situation is not self._situation:
            self._situation, setpoint, scaling = situation, situation.setpoint, situation.scaling
            window[:] = situation.window.ravel()
            shared = [
                setpoint.steady,
                setpoint.regulator,
                scaling.variables[: self.model.nx],
                scaling.constraints,
            ]
            np.concatenate([*shared, scaling.terminal, scaling.costs[:1], setpoint.costs[:1]], out=numbers)
        states[:], inputs[:] = plan.states.ravel(), plan.inputs.ravel()
        self._call.run()
        return self._call.outputs

    def _function(self) -> ca.Function:
        model, terminal, n = self.model, self.terminal, self.horizon
        states, inputs = ca.MX.sym("x", model.nx, n + 1), ca.MX.sym("u", model.nu, n)
        window = ca.MX.sym("p", model.p.numel(), n)
        sizes = [model.e.numel(), terminal.regulator_size, model.nx, model.soft.size, terminal.rows, 1, 1]
        numbers = ca.MX.sym("n", sum(sizes))
        steady, regulator, scale, row_scale, terminal_scale, cost_scale, steady_cost = ca.vertsplit(
            numbers, [0, *np.cumsum(sizes).tolist()]
        )
        predicted = model.advance.map(n)(states[:, :n], inputs, window, scale)
        later = ca.horzcat(window[:, 1:], window[:, -1])
        costs, constraints, errors = self._stage().map(n)(
            states[:, :n], inputs, window, states[:, 1:], later, predicted, steady, scale, row_scale
        )

        last, p = states[:, n], window[:, -1]
        final_cost, terminal_rows = terminal.condition(last, p, steady, regulator)
        scaled_rows = ca.vertcat(0, terminal_rows / terminal_scale)
        first_only = ca.DM.eye(costs.size1())[:, 0]
        values = ca.sum2(costs) + first_only * final_cost
        u_tail, x_tail, appended = self._tail(last, inputs[:, -1], p, steady, regulator, scale, row_scale)
        envelope = ca.MX(0)
        if self.gamma is not None:
            tails = ca.cumsum(ca.horzcat(costs[0, :] - steady_cost, final_cost)[:, ::-1], 1)[:, ::-1]
            allowed = self.gamma.function.map(n + 1)(states, ca.horzcat(window, p), steady)
            envelope = ca.mmax(tails - allowed) / cost_scale
        summary = ca.vertcat(
            ca.sum2(errors[0, :]) + ca.sum1(values) + ca.sum1(scaled_rows) + envelope,  # A maximum hides NaN.
            ca.mmax(errors[1, :]),
            ca.mmax(errors[2, :]),
            ca.mmax(ca.fabs(scaled_rows) if terminal.is_point else scaled_rows),
            envelope,
            *(values, costs[:, 0], appended, predicted[:, 0], u_tail, x_tail),
        )
        outputs = [ca.densify(output) for output in (summary, constraints, terminal_rows)]
        return ca.Function("verify", [states, inputs, window, numbers], outputs)

    def _tail(
        self,
        last: ca.MX,
        held: ca.MX,
        p: ca.MX,
        steady: ca.MX,
        regulator: ca.MX,
        scale: ca.MX,
        row_scale: ca.MX,
    ) -> tuple[ca.MX, ca.MX, ca.MX]:
        """The input and state that the comparison plan appends, and what they cost."""
        model, terminal = self.model, self.terminal
        u = held if terminal.kind == "none" else terminal.feedback(last, p, steady, regulator)
        if terminal.is_point:  # Exactly the equilibrium, so that round-off cannot grow from step to step.
            last = following = steady[: model.nx]
        else:
            following = model.advance(last, u, p, scale)
        costs = self._stage()(last, u, p, following, p, following, steady, scale, row_scale)[0]
        change = terminal.condition(following, p, steady, regulator)[0]
        change -= terminal.condition(last, p, steady, regulator)[0]
        return u, following, costs + ca.DM.eye(costs.size1())[:, 0] * change

    def _stage(self) -> ca.Function:
        model = self.model
        x, u, p, e, nx = model.x, model.u, model.p, model.e, model.nx
        x_next, predicted, scale = (ca.SX.sym("v", nx) for _ in range(3))
        p_next, row_scale = ca.SX.sym("p", p.numel()), ca.SX.sym("s", model.soft.size)
        constraints = model.stage_constraints(x, u, p, x_next, p_next, e)
        costs = model.costs(x, u, p, e)
        if model.has_soft:
            costs = ca.vertcat(costs, ca.dot(ca.fmax(constraints, 0), ca.DM(model.soft_weights)))
        defects = (predicted - x_next) / scale
        outside = ca.fmax(model.lower[:nx] - x_next, x_next - model.upper[:nx]) / scale
        inputs_outside = ca.fmax(model.lower[nx:] - u, u - model.upper[nx:]) > 0
        excess = ca.vertcat(outside, inputs_outside, rows(constraints / row_scale, ~model.soft))
        checksum = ca.sum1(ca.vertcat(defects, u, constraints))
        errors = column([checksum, ca.mmax(ca.fabs(defects)), ca.mmax(excess)])
        arguments = [x, u, p, x_next, p_next, predicted, e, scale, row_scale]
        return ca.Function("stage", arguments, [ca.densify(costs), constraints, errors])
