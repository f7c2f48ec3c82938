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
from momp_engine.solving.checks import Checks, numbers_of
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
        edges = np.cumsum([6, count, count, count, model.nu, model.nx, model.nx]).tolist()
        self._parts = itemgetter(*(slice(start, end) for start, end in pairwise(edges)))
        moments = self._call.inputs[0].reshape(horizon + 1, -1)
        self._states, inputs, self._window = np.split(moments, [model.nx, model.e.numel()], axis=1)
        self._inputs = inputs[:-1]
        self._instance: Instance | None = None

    def speed_up(self, twins: Mapping[str, ca.Function]) -> None:
        """With these compiled twins of the checks."""
        call, checks = self._call, Checks(*(twins[check.name()] for check in self._checks))
        names = call.function.name_in() + call.function.name_out()
        arrays = dict(zip(names, call.inputs + call.outputs, strict=True))
        self._compiled, self._runs = Buffered(self._function(checks), arrays), 0

    def evaluate(self, instance: Instance, plan: Plan) -> Evaluation:
        summary = self._run(instance, plan)[0].copy()
        defect, excess, terminal, envelope, reach, checksum = summary[:6].tolist()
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
            _, numbers, for_gamma = self._call.inputs
            np.concatenate(numbers_of(instance, self.terminal), out=numbers)
            if self.gamma is not None:
                for_gamma[:] = (
                    instance.setpoint.costs[self.gamma.objective],
                    instance.scales[self.gamma.objective],
                )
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
        """→ the figures of an `Evaluation`, each stage's constraints, and the terminal rows."""
        model, n, count = self.model, self.horizon, self.model.quantities
        moments, numbers = (
            ca.MX.sym("w", checks.end.numel_in(0), n + 1),
            ca.MX.sym("n", checks.end.numel_in(2)),
        )
        for_gamma = ca.MX.sym("g", 2)
        stages = checks.stage.map(n, [False, False, True], [False] * checks.stage.n_out())
        shares, *largest, constraints, predicted = stages(moments[:, :n], moments[:, 1:], numbers)
        end, terminal_rows = checks.end(moments[:, n], moments[model.at.inputs, n - 1], numbers)
        checksum, terminal, final_costs, appended = ca.vertsplit(end, [0, 1, 2, 2 + count, end.numel()])
        envelope = ca.MX(0)
        if self.gamma is not None:
            i, (steady_cost, scale) = self.gamma.objective, ca.vertsplit(for_gamma)
            tails = ca.cumsum(ca.horzcat(shares[1 + i, :] - steady_cost, final_costs[i])[:, ::-1], 1)[:, ::-1]
            states, window = moments[model.at.x, :], moments[model.e.numel() :, :]
            envelope = (
                ca.mmax(tails - self.gamma.function.map(n + 1)(states, window, numbers[: model.e.numel()]))
                / scale
            )
        defect, excess, reach = map(ca.mmax, largest)
        totals = ca.repsum(shares, 1, n) + ca.vertcat(checksum + envelope, final_costs)
        summary = ca.vertcat(
            defect, excess, terminal, envelope, reach, totals, shares[1:, 0], appended, predicted[:, 0]
        )
        return ca.Function("verify", [moments, numbers, for_gamma], [summary, constraints, terminal_rows])
