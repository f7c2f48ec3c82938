"""Evaluates plans with the model itself, so that no solver and no derivative has to be believed."""

import logging
import math
from collections.abc import Callable
from ctypes import CDLL
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from operator import itemgetter

import numpy as np

from momp_engine import results
from momp_engine.model import Gamma, Model
from momp_engine.numerics import Buffered, bound
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving.checks import MAXIMA, Checks, numbers_of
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
        count, head = model.quantities, MAXIMA + 1
        self._call = Buffered(checks.over(horizon, 1 + count))
        self._compiled: Callable[[], None] | None = None
        self._runs = 0
        self._summary, stages = self._call.outputs[:2]
        # The plan's figures, the first stage's and the end's, each with what follows them.
        sizes = [head, count, head, count, model.nx, head, count, count, model.nu, model.nx]
        edges = pairwise([0, *accumulate(sizes)])
        _, values, _, first, predicted, _, final, *appended = starmap(slice, edges)
        self._parts = itemgetter(values, first, *appended, predicted)
        moments = self._call.inputs[0].reshape(horizon + 1, -1)
        self._states, inputs, self._window = np.split(moments, [model.nx, model.e.numel()], axis=1)
        self._inputs = inputs[:-1]
        self._shares, self._final_costs = stages.reshape(horizon, -1)[:, head:], self._summary[final]
        self._instance: Instance | None = None

    def speed_up(self, library: CDLL) -> None:
        """With the compiled twin of the checks."""
        self._compiled = bound(library.check, self.horizon, *self._call.inputs, *self._call.outputs)
        self._runs = 0

    def evaluate(self, instance: Instance, plan: Plan) -> Evaluation:
        self._run(instance, plan)
        summary = self._summary.copy()
        defect, excess, reach, terminal, checksum = summary[: MAXIMA + 1].tolist()
        envelope = 0.0 if self.gamma is None else self._envelope_excess(self.gamma, instance)
        finite = math.isfinite(checksum + envelope)
        return Evaluation(plan, finite, defect, excess, terminal, envelope, reach, *self._parts(summary))

    def violations(self, instance: Instance, plan: Plan) -> list[results.Violation]:
        """What a plan breaks. The terminal conditions count only if it keeps the hard constraints."""
        model, scaling = self.model, instance.scaling
        keeps = not self.evaluate(instance, plan).excess > ADMISSIBLE
        constraints, terminal = self._call.outputs[2:]
        states, at = plan.states[1:], model.at.states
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
        rows = zip(
            self._labels, np.concatenate(amounts).tolist(), np.concatenate(scales).tolist(), strict=True
        )
        return [
            results.Violation(constraint=label, amount=amount)
            for label, amount, scale in rows
            if ADMISSIBLE * scale < amount < math.inf and (keeps or label not in self.terminal.labels)
        ]

    @cached_property
    def _labels(self) -> list[str]:
        model = self.model
        labels = [f"{name} >= {bound:.12g}" for name, bound in zip(model.states, model.lower, strict=False)]
        labels += [f"{name} <= {bound:.12g}" for name, bound in zip(model.states, model.upper, strict=False)]
        return labels + [constraint.label for constraint in model.constraint_rows] + self.terminal.labels

    def _run(self, instance: Instance, plan: Plan) -> None:
        if instance is not self._instance:
            self._load(instance)
        self._states[...], self._inputs[...] = plan.states, plan.inputs
        (self._compiled or self._call.run)()
        if self._compiled and not self._runs % AUDITED:
            self._audit()
        self._runs += 1

    def _load(self, instance: Instance) -> None:
        if not instance.rests_on(self._instance):
            np.concatenate(numbers_of(instance, self.terminal), out=self._call.inputs[1])
        if self._instance is None or instance.window is not self._instance.window:
            self._window[:] = instance.window
        self._instance = instance

    def _audit(self) -> None:
        claimed = np.concatenate(self._call.outputs)
        self._call.run()
        repeated = np.concatenate(self._call.outputs)
        if claimed.tobytes() != repeated.tobytes() and not np.allclose(claimed, repeated, 1e-9, 1e-12, True):
            logging.getLogger("momp_engine").warning(
                "native code gave a wrong value, so plans are verified without it"
            )
            self._compiled = None

    def _envelope_excess(self, gamma: Gamma, instance: Instance) -> float:
        """That of the plan which was last run, on its worst tail."""
        i, setpoint = gamma.objective, instance.setpoint
        tails = np.append(self._shares[:, i] - setpoint.costs[i], self._final_costs[i])[::-1].cumsum()[::-1]
        room = gamma.along(self._states, instance.window, setpoint.steady)
        return float((tails - room).max() / instance.scales[i])
