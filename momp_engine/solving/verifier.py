"""Evaluates plans with the model itself, so that no solver and no derivative has to be believed."""

import logging
import math
from collections.abc import Mapping
from itertools import pairwise
from operator import itemgetter

import casadi as ca
import numpy as np

from momp_engine import results
from momp_engine.model import Gamma, Model
from momp_engine.numerics import Array, Buffered
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving.checks import Checks
from momp_engine.solving.instance import Instance
from momp_engine.solving.plans import Evaluation, Plan
from momp_engine.terminal import Terminal

AUDITED = 256  # The interpreter repeats the first evaluation by compiled code, and one in so many after it.


class Verifier:
    """For plans of one horizon. With `gamma`, every tail must keep that envelope."""

    def __init__(
        self, model: Model, terminal: Terminal, checks: Checks, horizon: int, gamma: Gamma | None
    ) -> None:
        self.model, self.terminal, self.horizon, self.gamma = model, terminal, horizon, gamma
        self._checks, self._call = checks, Buffered(self._function(checks))
        self._compiled: Buffered | None = None
        self._runs = 0
        count = model.quantities
        edges = np.cumsum([6, count, count, count, model.nx, model.nu, model.nx]).tolist()
        self._parts = itemgetter(*(slice(start, end) for start, end in pairwise(edges)))
        states, inputs, window, self._numbers = self._call.inputs
        self._states, self._inputs = states.reshape(horizon + 1, -1), inputs.reshape(horizon, -1)
        self._window = window.reshape(horizon + 1, model.p.numel())
        self._instance: Instance | None = None

    def speed_up(self, twins: Mapping[str, ca.Function]) -> None:
        """With these compiled twins of the checks."""
        call, checks = self._call, Checks(*(twins.get(check.name(), check) for check in self._checks))
        names = call.function.name_in() + call.function.name_out()
        arrays = dict(zip(names, call.inputs + call.outputs, strict=True))
        self._compiled, self._runs = Buffered(self._function(checks), arrays), 0

    def evaluate(self, instance: Instance, plan: Plan) -> Evaluation:
        summary = self._run(instance, plan)[0].copy()
        checksum, defect, excess, terminal, envelope, reach = summary[:6].tolist()
        finite = math.isfinite(checksum)
        return Evaluation(plan, finite, defect, excess, terminal, envelope, reach, *self._parts(summary))

    def violations(self, instance: Instance, plan: Plan) -> list[results.Violation]:
        """What a plan breaks. The terminal conditions count only if it keeps the hard constraints."""
        model, scaling = self.model, instance.scaling
        _, constraints, terminal = self._run(instance, plan)
        states, at = plan.states[1:], model.at.states
        labels = [f"{name} >= {bound:.12g}" for name, bound in zip(model.states, model.lower, strict=False)]
        labels += [f"{name} <= {bound:.12g}" for name, bound in zip(model.states, model.upper, strict=False)]
        labels += [constraint.label for constraint in model.constraint_rows]
        labels += self.terminal.labels
        amounts = [
            model.lower[at] - states.min(axis=0)[at],
            states.max(axis=0)[at] - model.upper[at],
            constraints.reshape(self.horizon, -1).max(axis=0),
            np.abs(terminal) if self.terminal.fixes_state else terminal,
        ]
        scales = [
            scaling.variables[at],
            scaling.variables[at],
            scaling.constraints,
            scaling.terminal[: self.terminal.rows],
        ]
        found = [
            results.Violation(constraint=label, amount=amount)
            for label, amount, scale in zip(
                labels, np.concatenate(amounts), np.concatenate(scales), strict=True
            )
            if ADMISSIBLE * scale < amount < np.inf
        ]
        if self.evaluate(instance, plan).excess > ADMISSIBLE:
            return [violation for violation in found if violation.constraint not in self.terminal.labels]
        return found

    def _run(self, instance: Instance, plan: Plan) -> list[Array]:
        if instance is not self._instance:
            self._load(instance)
        self._states[:], self._inputs[:] = plan.states, plan.inputs
        (self._compiled or self._call).run()
        if self._compiled and not self._runs % AUDITED:
            self._audit()
        self._runs += 1
        return self._call.outputs

    def _load(self, instance: Instance) -> None:
        if not instance.rests_on(self._instance):
            setpoint, scaling = instance.setpoint, instance.scaling
            given = [setpoint.steady, setpoint.regulator, setpoint.costs, scaling.variables, scaling.centre]
            scales = [scaling.constraints, scaling.terminal[: self.terminal.rows], scaling.costs]
            np.concatenate([*given, *scales, [setpoint.absent]], out=self._numbers)
        self._instance, self._window[:] = instance, instance.window

    def _audit(self) -> None:
        claimed = np.concatenate(self._call.outputs)
        self._call.run()
        if not np.allclose(claimed, np.concatenate(self._call.outputs), 1e-9, 1e-12, equal_nan=True):
            logging.getLogger("momp_engine").warning(
                "native code gave a wrong value, so plans are verified without it"
            )
            self._compiled = None

    def _function(self, checks: Checks) -> ca.Function:
        model, terminal, n = self.model, self.terminal, self.horizon
        states, inputs = ca.MX.sym("x", model.nx, n + 1), ca.MX.sym("u", model.nu, n)
        window = ca.MX.sym("p", model.p.numel(), n + 1)
        count = len(model.objectives)
        point = model.e.numel()
        sizes = [point, terminal.size, count, point, point, model.soft.size, terminal.rows, count, 1]
        numbers = ca.MX.sym("n", sum(sizes))
        steady, regulator, steady_costs, *scales, terminal_scale, cost_scales, absent = ca.vertsplit(
            numbers, [0, *np.cumsum(sizes).tolist()]
        )
        scale = scales[0][model.at.x]
        predicted = checks.advance.map(n)(states[:, :n], inputs, window[:, :n], scale)
        costs, constraints, errors = checks.stage.map(n)(
            states[:, :n],
            inputs,
            window[:, :n],
            states[:, 1:],
            window[:, 1:],
            predicted,
            steady,
            *scales,
        )

        last, p = states[:, n], window[:, -1]
        final_costs, terminal_rows = checks.condition(last, p, steady, regulator)
        scaled_rows = ca.vertcat(0, terminal_rows / terminal_scale)
        values = ca.sum2(costs) + self._as_quantities(final_costs)
        held = inputs[:, -1]
        u_tail = ca.if_else(absent, held, checks.feedback(last, held, p, steady, regulator))
        x_tail, appended = self._tail(checks, last, u_tail, p, steady, regulator, scales)
        envelope = ca.MX(0)
        if self.gamma is not None:
            i = self.gamma.objective
            tails = ca.cumsum(ca.horzcat(costs[i, :] - steady_costs[i], final_costs[i])[:, ::-1], 1)[:, ::-1]
            allowed = self.gamma.function.map(n + 1)(states, window, steady)
            envelope = ca.mmax(tails - allowed) / cost_scales[i]
        summary = ca.vertcat(
            ca.sum2(errors[0, :]) + ca.sum1(values) + ca.sum1(scaled_rows) + envelope,  # A maximum hides NaN.
            ca.mmax(errors[1, :]),
            ca.mmax(errors[2, :]),
            ca.mmax(ca.fabs(scaled_rows) if terminal.fixes_state else scaled_rows),
            envelope,
            ca.mmax(errors[3, :]),
            *(values, costs[:, 0], appended, predicted[:, 0], u_tail, x_tail),
        )
        outputs = [ca.densify(output) for output in (summary, constraints, terminal_rows)]
        return ca.Function("verify", [states, inputs, window, numbers], outputs)

    def _tail(
        self,
        checks: Checks,
        last: ca.MX,
        u: ca.MX,
        p: ca.MX,
        steady: ca.MX,
        regulator: ca.MX,
        scales: list[ca.MX],
    ) -> tuple[ca.MX, ca.MX]:
        """The state that the comparison plan appends under u, and what that stage costs."""
        model, terminal = self.model, self.terminal
        if terminal.fixes_state:  # Exactly the equilibrium, so that round-off cannot grow from step to step.
            last = following = steady[model.at.x]
        else:
            following = checks.advance(last, u, p, scales[0][model.at.x])
        costs = checks.stage(last, u, p, following, p, following, steady, *scales)[0]
        change = checks.condition(following, p, steady, regulator)[0]
        change -= checks.condition(last, p, steady, regulator)[0]
        return following, costs + self._as_quantities(change)

    def _as_quantities(self, final_costs: ca.MX) -> ca.MX:
        return ca.vertcat(final_costs, *[0] * self.model.has_soft)
