"""What the verifier evaluates, as two functions that serve every horizon."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array, column, rows
from momp_engine.solving.instance import Instance
from momp_engine.terminal import Terminal

MAXIMA = 4


class Checks(NamedTuple):
    """Each takes two *moments* in a row and `numbers`. A moment is a stage's x, u and p.

    - `stage` gives its *figures* with the predicted state after them, and its constraints;
    - `end` gives its figures with the appended costs, u and x after them, and the terminal rows.

    The figures are defect, excess, reach and terminal excess, of which a plan has the largest; and then a
    checksum and the quantities, of which it has the sum.
    """

    stage: ca.Function
    end: ca.Function

    @classmethod
    def of(cls, model: Model, terminal: Terminal) -> "Checks":
        symbols = _Symbols(model, terminal)
        return cls(symbols.stage(), symbols.end())

    def over(self, horizon: int, sums: int) -> ca.Function:
        """→ [the plan's figures, the first stage's, the end's], all stages' two outputs, the terminal rows.

        Its compiled twin is in `lanes`.
        """
        moments = ca.MX.sym("w", self.stage.numel_in(0), horizon + 1)
        numbers = ca.MX.sym("n", self.stage.numel_in(2))
        stages = self.stage.map(horizon, [False, False, True], [False, False])
        each, constraints = stages(moments[:, :-1], moments[:, 1:], numbers)
        end, terminal_rows = self.end(moments[:, -2], moments[:, -1], numbers)
        figures = ca.horzcat(each[: MAXIMA + sums, :], end[: MAXIMA + sums])
        largest = [ca.mmax(figures[index, :]) for index in range(MAXIMA)]
        summary = ca.vertcat(*largest, ca.repsum(figures[MAXIMA:, :], 1, horizon + 1), each[:, 0], end)
        return ca.Function("check", [moments, numbers], [summary, each, constraints, terminal_rows])


def numbers_of(instance: Instance, terminal: Terminal) -> list[Array]:
    setpoint, scaling = instance.setpoint, instance.scaling
    scales = [scaling.variables, scaling.centre, scaling.constraints, scaling.terminal[: terminal.rows]]
    return [setpoint.steady, setpoint.regulator, *scales, np.array([setpoint.absent])]


class _Symbols:
    def __init__(self, model: Model, terminal: Terminal) -> None:
        self._model, self._terminal, point = model, terminal, model.e.numel()
        numbers = [
            ca.SX.sym("n", n) for n in (point, terminal.size, point, point, model.soft.size, terminal.rows, 1)
        ]
        self._steady, self._regulator, self._sizes, self._centre, self._row_scale = numbers[:5]
        self._terminal_scale, self._absent = numbers[5:]
        self._numbers, self._scale = ca.vertcat(*numbers), self._sizes[model.at.x]
        self._moment = ca.vertcat(model.x, model.u, model.p)
        self._other = [ca.SX.sym("v", v.numel()) for v in (model.x, model.u, model.p)]
        self._advance = model.advance
        if model.knots:  # Their search stays a call.
            self._advance = model.advance.wrap_as_needed("advance", {"never_inline": True})

    def stage(self) -> ca.Function:
        model, scale = self._model, self._scale
        x, u, p, (x_next, _, p_next) = model.x, model.u, model.p, self._other
        predicted = self._advance(x, u, p, scale)
        quantities, constraints = self._quantities(x, u, p, x_next, p_next)
        defects = (predicted - x_next) / scale
        outside = ca.fmax(model.lower[model.at.x] - x_next, x_next - model.upper[model.at.x]) / scale
        inputs_outside = model.integers.nearest(x, u) != u
        excess = ca.vertcat(outside, inputs_outside, rows(constraints / self._row_scale, ~model.soft))
        reach = ca.fabs(ca.vertcat(x_next, u) - self._centre) / self._sizes
        checksum = ca.sum1(ca.vertcat(defects, u, constraints, quantities))  # A maximum hides NaN.
        largest = map(ca.mmax, (ca.fabs(defects), excess, reach))
        outputs = [column([*largest, 0, checksum, quantities, predicted]), ca.densify(constraints)]
        return ca.Function("check_stage", [self._moment, column(self._other), self._numbers], outputs)

    def end(self) -> ca.Function:
        model, terminal, given = self._model, self._terminal, (self._steady, self._regulator)
        x, held, p = model.x, self._other[1], model.p
        final_costs, terminal_rows = terminal.condition(x, p, *given)
        scaled = ca.vertcat(0, terminal_rows / self._terminal_scale)
        excess = ca.mmax(ca.fabs(scaled) if terminal.fixes_state else scaled)

        # The stage that the comparison plan appends, with the change of the final costs.
        u = ca.if_else(self._absent, held, terminal.feedback(x, held, p, *given))
        if terminal.fixes_state:  # Exactly the equilibrium, so that round-off cannot grow from step to step.
            last = following = self._steady[model.at.x]
        else:
            last, following = x, self._advance(x, u, p, self._scale)
        change = terminal.condition(following, p, *given)[0] - terminal.condition(last, p, *given)[0]
        no_violation = [0] * model.has_soft
        appended = self._quantities(last, u, p, following, p)[0] + ca.vertcat(change, *no_violation)
        checksum = ca.sum1(final_costs) + ca.sum1(scaled)
        figures = column([0, 0, 0, excess, checksum, final_costs, *no_violation, appended, u, following])
        arguments = [column(self._other), self._moment, self._numbers]
        return ca.Function("check_end", arguments, [figures, ca.densify(terminal_rows)])

    def _quantities(self, x: ca.SX, u: ca.SX, p: ca.SX, x_next: ca.SX, p_next: ca.SX) -> tuple[ca.SX, ca.SX]:
        """A stage's, and its constraints."""
        model = self._model
        constraints = model.stage_constraints(x, u, p, x_next, p_next, self._steady)
        violation = (
            ca.dot(ca.fmax(constraints, 0), ca.DM(model.soft_weights)) if model.has_soft else column([])
        )
        return ca.vertcat(model.costs(x, u, p, self._steady), violation), constraints
