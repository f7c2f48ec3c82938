"""What the verifier evaluates, as two functions that serve every horizon."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array, column, rows
from momp_engine.solving.instance import Instance
from momp_engine.terminal import Terminal


class Checks(NamedTuple):
    """Both take `numbers` last. A *moment* is a stage's x, u and p; the last one has no use for its u.

    - `stage`: (its moment, the next) → [checksum, quantities], defect, excess, reach, constraints, prediction
    - `end`: (its moment, the last input) → [checksum, excess, final costs, appended costs, u and x], rows
    """

    stage: ca.Function
    end: ca.Function

    @classmethod
    def of(cls, model: Model, terminal: Terminal) -> "Checks":
        symbols = _Symbols(model, terminal)
        return cls(symbols.stage(), symbols.end())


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
        self._advance = model.advance
        if model.knots:  # Their search stays a call.
            self._advance = model.advance.wrap_as_needed("advance", {"never_inline": True})

    def stage(self) -> ca.Function:
        model, scale = self._model, self._scale
        x, u, p = model.x, model.u, model.p
        x_next, u_next, p_next = (ca.SX.sym("v", v.numel()) for v in (x, u, p))
        predicted = self._advance(x, u, p, scale)
        quantities, constraints = self._quantities(x, u, p, x_next, p_next)
        defects = (predicted - x_next) / scale
        outside = ca.fmax(model.lower[model.at.x] - x_next, x_next - model.upper[model.at.x]) / scale
        inputs_outside = model.integers.nearest(x, u) != u
        excess = ca.vertcat(outside, inputs_outside, rows(constraints / self._row_scale, ~model.soft))
        reach = ca.fabs(ca.vertcat(x_next, u) - self._centre) / self._sizes
        checksum = ca.sum1(ca.vertcat(defects, u, constraints, quantities))  # A maximum hides NaN.
        largest = map(ca.mmax, (ca.fabs(defects), excess, reach))
        outputs = [ca.vertcat(checksum, quantities), *largest, constraints, predicted]
        arguments = [self._moment, ca.vertcat(x_next, u_next, p_next), self._numbers]
        return ca.Function("check_stage", arguments, list(map(ca.densify, outputs)))

    def end(self) -> ca.Function:
        model, terminal, given = self._model, self._terminal, (self._steady, self._regulator)
        x, held, p = model.x, ca.SX.sym("u", model.nu), model.p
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
        summary = column([checksum, excess, final_costs, *no_violation, appended, u, following])
        return ca.Function("check_end", [self._moment, held, self._numbers], [summary, terminal_rows])

    def _quantities(self, x: ca.SX, u: ca.SX, p: ca.SX, x_next: ca.SX, p_next: ca.SX) -> tuple[ca.SX, ca.SX]:
        """A stage's, and its constraints."""
        model = self._model
        constraints = model.stage_constraints(x, u, p, x_next, p_next, self._steady)
        violation = (
            ca.dot(ca.fmax(constraints, 0), ca.DM(model.soft_weights)) if model.has_soft else column([])
        )
        return ca.vertcat(model.costs(x, u, p, self._steady), violation), constraints
