"""Many sequences of inputs at once, each followed through the model and ranked for a goal."""

from dataclasses import dataclass, field
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.numerics import Array, Buffered
from momp_engine.numerics.roots import instructions
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.solving.goals import Goal
from momp_engine.solving.instance import Instance
from momp_engine.solving.mixed.terms import Terms
from momp_engine.solving.plans import Plan

BATCH = 32
HARMLESS = ADMISSIBLE / 2  # Of all that a plan breaks, added up.


@dataclass(frozen=True, order=True)
class Candidate:
    """The better of two is the one that breaks less, and then the one of lower value."""

    broken: float
    value: float
    plan: Plan = field(compare=False)


class Simulation:
    """An input that the plant cannot take at its stage is replaced by the nearest that it can."""

    def __init__(self, terms: Terms, horizon: int) -> None:
        self._terms, self._model, self._horizon = terms, terms.model, horizon

    @cached_property
    def work(self) -> float:
        """About the operations of one sequence."""
        model = self._model
        advance = instructions(model.advance) if not model.knots else 20 * model.knots**2
        return float(
            self._horizon * (100 + advance + instructions(model.costs) + instructions(model.constraints))
        )

    def best(self, instance: Instance, goal: Goal, sequences: Array) -> Candidate:
        """Of at most `BATCH` sequences."""
        count, n = len(sequences), self._horizon
        call = self._single if count == 1 else self._batch
        padded = np.resize(sequences, call.inputs[0].size)
        inputs, states, sums = call(padded, instance.state, instance.window, self._terms.numbers(instance))
        values, broken = np.split(sums.reshape(-1, self._terms.count + 1)[:count], [-1], axis=1)
        scales = self._terms.scales(instance)
        tolerances = np.append(instance.tolerances, 0.0)[: self._terms.count]
        broken = np.where(broken[:, 0] > HARMLESS, broken[:, 0], 0)
        broken += (np.maximum(values - goal.caps - tolerances, 0) / scales).sum(axis=1)
        ranks = [(b, goal.value(row, scales)) for b, row in zip(broken.tolist(), values, strict=True)]
        ranks = [rank if np.isfinite(sum(rank)) else (np.inf, np.inf) for rank in ranks]
        first = ranks.index(min(ranks))
        following = states.reshape(-1, n, self._model.nx)[first]
        plan = Plan(np.vstack([instance.state, following]), inputs.reshape(-1, n, self._model.nu)[first])
        return Candidate(*ranks[first], plan)

    @cached_property
    def _single(self) -> Buffered:
        return Buffered(self._function)

    @cached_property
    def _batch(self) -> Buffered:
        return Buffered(self._function.map(BATCH, [False, True, True, True], [False] * 3))

    @cached_property
    def _function(self) -> ca.Function:
        """(inputs, x(0), window, shared numbers) → the inputs taken, the next states, and the sums."""
        terms, model, n = self._terms, self._model, self._horizon
        x, u, p, p_next, shared = (
            ca.MX.sym("v", v.numel()) for v in (*model.stage[:3], terms.p_next, terms.shared)
        )
        sizes = ca.Function("sizes", [terms.shared], [terms.sizes[model.at.x]])(shared)
        taken = model.integers.nearest(x, u)
        following = model.advance(x, taken, p, sizes)
        added = terms.stage_sums(x, taken, following[model.at.states], p, p_next, shared)
        stage = ca.Function("stage", [x, u, p, p_next, shared], [following, taken, added])
        inputs, window = ca.MX.sym("u", model.nu, n), ca.MX.sym("p", p.numel(), n + 1)
        stages = (stage if model.knots else stage.expand()).mapaccum(n)
        states, taken, added = stages(x, inputs, window[:, :n], window[:, 1:], shared)
        sums = ca.sum2(added) + terms.final_sums(states[:, -1], window[:, -1], shared)
        return ca.Function(
            "simulation", [inputs, x, window, shared], [*map(ca.densify, (taken, states, sums))]
        )
