"""momp's model as a peer's user would write it: plain CasADi functions, with every constant folded in."""

import casadi as ca
import numpy as np

from momp_engine import Problem
from momp_engine.numerics.arrays import Array


class Plant:
    def __init__(self, problem: Problem) -> None:
        model, terminal, setpoint = problem.model, problem.terminal, problem.setpoints.default
        if model.knots or problem.document.constraint_list:
            raise ValueError("the peers' scripts know neither collocation nor constraints other than bounds")
        self.nx, self.nu, self.declared = model.nx, model.nu, len(model.states)
        self.horizon, self.count = problem.document.horizon, len(model.objectives)
        self.x_min, self.u_min = np.split(model.lower, [model.nx])
        self.x_max, self.u_max = np.split(model.upper, [model.nx])
        self.x_steady, self.u_steady = np.split(setpoint.steady, [model.nx])
        declared = [problem.document.flat.initial_state[name] for name in model.states]
        self.initial = np.concatenate([declared, self.x_steady[model.at.previous]])
        self.ends_at_point = terminal.fixes_state

        x, u = ca.SX.sym("x", model.nx), ca.SX.sym("u", model.nu)
        p, e, regulator = (ca.SX(ca.DM(v)) for v in (model.defaults, setpoint.steady, setpoint.regulator))
        final_costs, rows = terminal.condition(x, p, e, regulator)
        self.advance = _function([x, u], model.transition(x, u, p, ca.SX(0, 1))[0])
        self.costs = _function([x, u], model.costs(x, u, p, e))
        self.terminal_cost, self.terminal_rows = _function([x], final_costs[0]), _function([x], rows)
        self.feedback = _function([x], terminal.feedback(x, self.u_steady, p, e, regulator))

    def stage_costs(self, states: list[Array], inputs: list[Array]) -> Array:
        return self.costs(np.transpose(states), np.transpose(inputs)).full().T


def _function(arguments: list[ca.SX], result: ca.SX) -> ca.Function:
    return ca.Function("f", arguments, [result], {"cse": True})
