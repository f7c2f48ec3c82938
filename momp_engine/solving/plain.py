"""The plain formulation, as other tools have it: multiple shooting in the user's units, solved by IPOPT.

It is kept apart from the transcription: among many local optima, even a change of scale leads to another.
"""

from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array, Mask, Recent, build_ipopt, column
from momp_engine.numerics.forms import Form
from momp_engine.numerics.ipopt import Sandboxed
from momp_engine.solving.goals import Goal, WeightedSum
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Claim, Outcome, Start
from momp_engine.solving.plans import Plan
from momp_engine.terminal import Terminal

LONGEST_SECONDS = 600  # Of processor time. IPOPT does not hang, and its iterations are limited.


class Plain:
    """Its variables are the N + 1 declared states, then each stage's input, knots and slacks."""

    def __init__(self, model: Model, terminal: Terminal, horizon: int) -> None:
        self._model, self._terminal, self._horizon = model, terminal, horizon
        self._slacks = int(model.soft.sum())
        self._width = model.nu + model.knots + self._slacks
        self._solvers: Recent[tuple[int, ...], Sandboxed] = Recent(4)  # By the quantities that have caps.

    def solve(self, instance: Instance, goal: Goal, start: Start, deadline: float) -> Claim | None:
        if not (isinstance(start, Plan) and isinstance(goal, WeightedSum)):
            return None
        model, n, at, setpoint = self._model, self._horizon, self._model.at, instance.setpoint
        capped, states = tuple(np.flatnonzero(np.isfinite(goal.caps)).tolist()), start.states[:, at.states]
        knots = np.tile(states[:-1], model.knots // len(model.states))
        guess = np.append(states, np.hstack([start.inputs, knots, np.zeros((n, self._slacks))]))
        weights = goal.weights / goal.weights.max()
        numbers = np.concatenate(
            [instance.state, *instance.window, setpoint.steady, setpoint.regulator, weights]
        )
        equal, implied = self._equations()
        leeway = np.zeros(equal.size)
        if self._terminal.fixes_state and instance.leeway is not None:
            leeway[-model.nx :] = instance.leeway
        bounds = (
            self._variable_bounds(model.lower, -np.inf, 0),
            self._variable_bounds(model.upper, np.inf, np.inf),
            np.append(np.where(equal, -leeway, -np.inf), np.full(len(capped), -np.inf)),
            np.append(np.where(implied, np.inf, leeway), goal.caps[list(capped)]),
        )
        solver = self._solver(capped)
        if (answer := solver((guess, numbers, *bounds), LONGEST_SECONDS, deadline)) is None or not answer[0]:
            return None
        states, stages = np.split(answer[1][0], [states.size])
        inputs = np.clip(stages.reshape(n, -1)[:, : model.nu], model.lower[at.inputs], model.upper[at.inputs])
        states = np.vstack([instance.state[at.states], states.reshape(n + 1, -1)[1:]])
        return Claim(Outcome.SOLVED, Plan(at.along(instance.state, states, inputs), inputs))

    def prepare(self) -> None:
        self._solver(())

    def _solver(self, capped: tuple[int, ...]) -> Sandboxed:
        return self._solvers.get(capped, lambda: self._build(capped))

    def _variable_bounds(self, bounds: Array, free: float, slack: float) -> Array:
        model, n, states = self._model, self._horizon, bounds[self._model.at.states]
        stage = np.concatenate(
            [bounds[model.at.inputs], np.full(model.knots, free), np.full(self._slacks, slack)]
        )
        return np.concatenate([np.full(states.size, free), np.tile(states, n), np.tile(stage, n)])

    def _equations(self) -> tuple[Mask, Mask]:
        """The rows that are equations, and those that they imply."""
        model, terminal, n = self._model, self._terminal, self._horizon
        first, dynamics = np.ones(len(model.states), bool), np.ones(len(model.states) + model.knots, bool)
        equal = [first, np.tile(np.append(dynamics, model.is_equation), n), terminal.is_equation]
        implied = [~first, np.tile(np.append(~dynamics, model.is_implied), n), terminal.is_implied]
        return np.concatenate(equal), np.concatenate(implied)

    def _build(self, capped: tuple[int, ...]) -> Sandboxed:
        """Derivatives are taken stage by stage. CasADi's sweeps over the whole horizon take several times as
        long, and under a dense final cost there is one for each state."""
        model, terminal, n, at = self._model, self._terminal, self._horizon, self._model.at
        stage, jacobian, hessian = self._stage
        states, stages = ca.MX.sym("x", len(model.states), n + 1), ca.MX.sym("v", self._width, n)
        window, state = ca.MX.sym("p", model.p.numel(), n + 1), ca.MX.sym("x", model.nx)
        steady, regulator = ca.MX.sym("e", model.e.numel()), ca.MX.sym("t", terminal.size)
        weights = ca.MX.sym("w", model.quantities)
        remembered = ca.veccat(state[at.previous, :], ca.vertcat(states[:, :n], stages[: model.nu, :]))
        x = ca.vertcat(
            states, ca.reshape(remembered[at.history(n).ravel().tolist(), :], len(at.later), n + 1)
        )
        w, numbers = ca.veccat(states, stages), ca.veccat(state, window, steady, regulator, weights)
        each = [ca.vertcat(x[:, :n], stages, x[:, 1:]), window[:, :n], window[:, 1:], steady]
        end = [x[:, n], window[:, n], steady, regulator]

        def program(results: ca.MX, ends: ca.MX) -> tuple[ca.MX, ca.MX]:
            """The objective and the rows, from those of each stage and of the terminal condition."""
            costs, rows = ca.vertsplit(results, [0, model.quantities, results.size1()])
            final_costs, terminal_rows = ca.vertsplit(ends, [0, len(model.objectives), ends.size1()])
            values = ca.sum2(costs) + ca.vertcat(final_costs, *[0] * model.has_soft)
            g = ca.veccat(states[:, 0] - state[at.states], rows, terminal_rows, values[list(capped), :])
            return ca.dot(weights, values), ca.densify(g)

        at_end = ca.vertcat(*terminal.condition(*end))
        f, g = program(stage.map(n)(*each), at_end)
        results, ends = ca.MX.sym("r", stage.numel_out(0), n), ca.MX.sym("e", at_end.numel())
        picks, last_picks, rows = _ones(each[0], w), _ones(end[0], w), program(results, at_end)[1]
        slopes = _ones(rows, results) @ _blocks(jacobian, n, each) @ picks + ca.jacobian(rows, w)

        weight, multipliers = ca.MX.sym("m"), ca.MX.sym("m", g.numel())
        lagrangian = ca.dot(ca.vertcat(weight, multipliers), ca.vertcat(*program(results, ends)))
        curvatures = picks.T @ _blocks(hessian, n, [*each, ca.gradient(lagrangian, results)]) @ picks
        curvatures += last_picks.T @ self._last_hessian(*end, ca.gradient(lagrangian, ends)) @ last_picks
        derivatives = {
            "jac_g": ca.Function("nlp_jac_g", [w, numbers], [g, slopes]),
            "hess_lag": ca.Function("nlp_hess_l", [w, numbers, weight, multipliers], [ca.triu(curvatures)]),
        }
        return Sandboxed(build_ipopt({"x": w, "p": numbers, "f": f, "g": g}, tolerance=None, **derivatives))

    @cached_property
    def _last_hessian(self) -> ca.Function:
        *arguments, q = self._terminal.outer.sx_in()
        costs, rows, *inner = self._terminal.outer(*arguments, q)
        x, ends = arguments[0], ca.vertcat(costs, rows)
        multipliers = ca.SX.sym("m", ends.numel())
        hessian, gradient = ca.hessian(ca.dot(multipliers, ends), ca.vertcat(x, q))
        hessian = Form(q, *inner).chained(x, gradient.T, gradient, hessian)[-1]
        return ca.Function("last", [*arguments, multipliers], [hessian])

    @cached_property
    def _stage(self) -> tuple[ca.Function, ca.Function, ca.Function]:
        """Its quantities and rows; their Jacobian; and with their multipliers, the Hessian of their sum."""
        model = self._model
        x, u, p, e = model.stage
        knots, slacks = ca.SX.sym("k", model.knots), ca.SX.sym("s", self._slacks)
        x_next, p_next = ca.SX.sym("x", model.nx), ca.SX.sym("p", p.numel())
        following, residuals = model.transition(x, u, p, knots)
        constraints, costs = model.stage_constraints(x, u, p, x_next, p_next, e), model.costs(x, u, p, e)
        if model.has_soft:
            constraints[np.flatnonzero(model.soft).tolist()] -= slacks
            costs = ca.vertcat(costs, ca.dot(slacks, model.soft_weights[model.soft]))
        results = ca.cse(column([costs, (following - x_next)[model.at.states], residuals, constraints]))
        v, multipliers = ca.vertcat(x, u, knots, slacks, x_next), ca.SX.sym("m", results.numel())
        arguments, hessian = [v, p, p_next, e], ca.hessian(ca.dot(multipliers, results), v)[0]
        return (
            ca.Function("stage", arguments, [results]),
            ca.Function("jacobian", arguments, [ca.jacobian(results, v)]),
            ca.Function("hessian", [*arguments, multipliers], [hessian]),
        )


def _ones(sums: ca.MX, terms: ca.MX) -> ca.DM:
    """The Jacobian of entries that are plain sums of these terms, or that do not read them."""
    return ca.DM(ca.jacobian_sparsity(sums, terms), 1)


def _blocks(matrix: ca.Function, count: int, arguments: list[ca.MX]) -> ca.MX:
    """The stages' matrices along one diagonal."""
    return ca.sparsity_cast(matrix.map(count)(*arguments), ca.diagcat(*[matrix.sparsity_out(0)] * count))
