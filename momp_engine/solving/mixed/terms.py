"""What a stage and the end of a plan add to the quantities, and the rows g ≤ 0 that they must keep."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array, column
from momp_engine.numerics.structure import summands
from momp_engine.solving.instance import Instance
from momp_engine.solving.nlp.stage import BEFORE_TERMINAL
from momp_engine.solving.plans import Plan
from momp_engine.terminal import Terminal


@dataclass(frozen=True)
class Limit:
    row: ca.SX
    size: ca.SX
    label: str


class Terms:
    """In the model's symbols, and in `following`: the declared states of the next stage.

    `elastic` turns state bounds, hard constraints and the terminal set into one more quantity, the last.
    """

    def __init__(self, model: Model, terminal: Terminal, *, elastic: bool) -> None:
        self.model, self.terminal, self.elastic = model, terminal, elastic
        self.count = model.quantities + elastic
        self.following, self.p_next = ca.SX.sym("x", len(model.states)), ca.SX.sym("p", model.p.numel())
        self.sizes, self.centre, self.reach = (ca.SX.sym("s", model.e.numel()) for _ in range(3))
        row_sizes, end_sizes = ca.SX.sym("s", model.soft.size), ca.SX.sym("s", terminal.rows)
        regulator, leeway = ca.SX.sym("t", terminal.size), ca.SX.sym("l", model.nx)
        self.shared = ca.vertcat(
            model.e, self.sizes, self.centre, self.reach, row_sizes, end_sizes, regulator, leeway
        )
        self.next_x = ca.vertcat(self.following, ca.vertcat(model.x, model.u)[model.at.later, :])

        x, u, p, e = model.stage
        rows = model.stage_constraints(x, u, p, self.next_x, self.p_next, e).nonzeros()
        self.costs: list[ca.SX] = model.costs(x, u, p, e).nonzeros()
        self.limits = [
            Limit(part, size, constraint.label)
            for row, size, constraint in zip(rows, row_sizes.nonzeros(), model.constraint_rows, strict=True)
            for part in ([] if constraint.soft else self._without_products(row))
        ]
        if model.has_soft:
            self.costs.append(ca.dot(ca.fmax(column(rows), 0), ca.DM(model.soft_weights)))

        finals, ends = terminal.condition(x, p, e, regulator)
        self.final_costs: list[ca.SX] = [*finals.nonzeros(), *[ca.SX(0)] * model.has_soft]
        self.final_limits = [
            Limit(part, end_sizes[i], label)
            for i, (row, label) in enumerate(zip(ends.nonzeros(), terminal.labels, strict=True))
            for part in (
                [row - leeway[i], -row - leeway[i]] if terminal.fixes_state else self._without_products(row)
            )
        ]
        if elastic:
            self.costs.append(self._broken * (BEFORE_TERMINAL if terminal.rows else 1))
            self.final_costs.append(_excess(self.final_limits))
            self.limits, self.final_limits = [], []

    @cached_property
    def stage_sums(self) -> ca.Function:
        """(x, u, following, p, next p, shared) → what a stage adds to the quantities, and what it breaks."""
        model, broken = self.model, 0 if self.elastic else self._broken
        arguments = [model.x, model.u, self.following, model.p, self.p_next, self.shared]
        return ca.Function("sums", arguments, [column([*self.costs, broken])])

    @cached_property
    def final_sums(self) -> ca.Function:
        """(x, p, shared) → the same for the end."""
        sums = column([*self.final_costs, _excess(self.final_limits)])
        return ca.Function("sums", [self.model.x, self.model.p, self.shared], [sums])

    def sums(self, instance: Instance, plan: Plan) -> Array:
        """A plan's quantities, and then the sum of what it breaks."""
        states, window, shared = plan.states.T, instance.window.T, self.numbers(instance)
        following = states[self.model.at.states, 1:]
        stages = self.stage_sums(
            states[:, :-1], plan.inputs.T, following, window[:, :-1], window[:, 1:], shared
        )
        return np.asarray(
            (ca.sum2(stages) + self.final_sums(states[:, -1], window[:, -1], shared)).full().ravel()
        )

    def violation(self, instance: Instance, plan: Plan) -> float:
        """The quantity that `elastic` adds."""
        return float(self.sums(instance, plan)[-2])

    @property
    def _broken(self) -> ca.SX:
        """The sum of a stage's excesses over the limits and the states' bounds, in units of scale."""
        model, sizes = self.model, self.sizes.nonzeros()
        outside = [
            Limit(sign * (state - bound), size, "")
            for sign, bounds in ((-1, model.lower), (1, model.upper))
            for state, bound, size in zip(self.following.nonzeros(), bounds, sizes, strict=False)
            if np.isfinite(bound)
        ]
        return _excess([*self.limits, *outside])

    def scales(self, instance: Instance) -> Array:
        """Those of the quantities."""
        return np.append(instance.scales, [1.0] * self.elastic)

    def numbers(self, instance: Instance, reach: float = 0.0) -> Array:
        """The values of `shared`. `reach` scales from the centre stands in for a bound that is missing."""
        setpoint, scaling = instance.setpoint, instance.scaling
        variables = [scaling.variables, scaling.centre, reach * scaling.variables]
        rows = [scaling.constraints, scaling.terminal[: self.terminal.rows]]
        leeway = np.zeros(self.model.nx) if instance.leeway is None else instance.leeway
        return np.concatenate([setpoint.steady, *variables, *rows, setpoint.regulator, leeway])

    def _without_products(self, row: ca.SX) -> list[ca.SX]:
        """ab ≤ 0 says that min(a, b) ≤ 0 and min(−a, −b) ≤ 0. Products of variables that cannot be negative
        add up to 0 only if each is 0."""
        variables = ca.vertcat(self.model.x, self.model.u, self.following)
        terms = [(term, factor) for term, factor in summands(row, variables) if not term.is_zero()]
        if not (
            terms and all(term.op() == ca.OP_MUL and ca.depends_on(term, variables) for term, _ in terms)
        ):
            return [row]
        pairs = [(term.dep(0), term.dep(1), ca.sign(factor)) for term, factor in terms]
        alike = all(ca.is_equal(sign, pairs[0][2], 2) for _, _, sign in pairs)
        if pairs[1:] and not (alike and all(self._is_nonnegative(v) for pair in pairs for v in pair[:2])):
            return [row]
        return [ca.fmin(side * sign * a, side * b) for a, b, sign in pairs for side in (1, -1)]

    def _is_nonnegative(self, factor: ca.SX) -> bool:
        model = self.model
        symbols = [*ca.vertcat(model.x, model.u).nonzeros(), *self.following.nonzeros()]
        bounds = np.append(model.extent[0], model.lower[model.at.states])
        return any(
            low >= 0 and ca.is_equal(symbol, factor) for symbol, low in zip(symbols, bounds, strict=True)
        )


def _excess(limits: list[Limit]) -> ca.SX:
    return sum((ca.fmax(limit.row, 0) / limit.size for limit in limits), ca.SX(0))
