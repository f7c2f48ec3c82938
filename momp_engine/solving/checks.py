"""What the verifier evaluates, as functions that serve every horizon."""

from typing import NamedTuple

import casadi as ca

from momp_engine.model import Model
from momp_engine.numerics import column, rows
from momp_engine.terminal import Terminal


class Checks(NamedTuple):
    advance: ca.Function
    stage: ca.Function  # → its quantities, its constraints, and [checksum, defect, excess, reach]
    condition: ca.Function
    feedback: ca.Function

    @classmethod
    def of(cls, model: Model, terminal: Terminal) -> "Checks":
        return cls(model.advance, _stage(model), terminal.condition, terminal.feedback)

    @property
    def compilable(self) -> list[ca.Function]:
        """CasADi cannot compile the search for collocation knots."""
        return [function for function in self if function.is_a("SXFunction")]


def _stage(model: Model) -> ca.Function:
    x, u, p, e, nx = model.x, model.u, model.p, model.e, model.nx
    x_next, predicted = ca.SX.sym("v", nx), ca.SX.sym("v", nx)
    sizes, centre = ca.SX.sym("s", e.numel()), ca.SX.sym("c", e.numel())
    scale, reach = sizes[model.at.x], ca.fabs(ca.vertcat(x_next, u) - centre) / sizes
    p_next, row_scale = ca.SX.sym("p", p.numel()), ca.SX.sym("s", model.soft.size)
    constraints = model.stage_constraints(x, u, p, x_next, p_next, e)
    costs = model.costs(x, u, p, e)
    if model.has_soft:
        costs = ca.vertcat(costs, ca.dot(ca.fmax(constraints, 0), ca.DM(model.soft_weights)))
    defects = (predicted - x_next) / scale
    outside = ca.fmax(model.lower[model.at.x] - x_next, x_next - model.upper[model.at.x]) / scale
    inputs_outside = model.integers.nearest(x, u) != u
    excess = ca.vertcat(outside, inputs_outside, rows(constraints / row_scale, ~model.soft))
    checksum = ca.sum1(ca.vertcat(defects, u, constraints))
    errors = column([checksum, ca.mmax(ca.fabs(defects)), ca.mmax(excess), ca.mmax(reach)])
    arguments = [x, u, p, x_next, p_next, predicted, e, sizes, centre, row_scale]
    return ca.Function("check", arguments, [ca.densify(costs), constraints, errors])
