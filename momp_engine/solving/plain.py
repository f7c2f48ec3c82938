"""The plain formulation, as other tools have it: multiple shooting in the user's units, solved by IPOPT.

It is kept apart from the transcription: among many local optima, even a change of scale leads to another.
"""

from collections.abc import Callable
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
        bounds = (
            self._variable_bounds(model.lower, -np.inf, 0),
            self._variable_bounds(model.upper, np.inf, np.inf),
            np.append(np.where(equal, 0, -np.inf), np.full(len(capped), -np.inf)),
            np.append(np.where(implied, np.inf, 0), goal.caps[list(capped)]),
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
        model, terminal, n, at, stage = (
            self._model,
            self._terminal,
            self._horizon,
            self._model.at,
            self._stage(),
        )
        states, stages = ca.MX.sym("x", len(model.states), n + 1), ca.MX.sym("v", stage.numel_in(1), n)
        window, state = ca.MX.sym("p", model.p.numel(), n + 1), ca.MX.sym("x", model.nx)
        steady, regulator = ca.MX.sym("e", model.e.numel()), ca.MX.sym("t", terminal.size)
        weights = ca.MX.sym("w", model.quantities)
        remembered = ca.veccat(state[at.previous, :], ca.vertcat(states[:, :n], stages[: model.nu, :]))
        x = ca.vertcat(
            states, ca.reshape(remembered[at.history(n).ravel().tolist(), :], len(at.later), n + 1)
        )
        earlier, later = x[:, :n], x[:, 1:]
        costs, rows = stage.map(n)(earlier, stages, window[:, :n], later, window[:, 1:], steady)
        w, numbers = ca.veccat(states, stages), ca.veccat(state, window, steady, regulator, weights)

        def program(final_costs: ca.MX, terminal_rows: ca.MX) -> dict[str, ca.MX]:
            values = ca.sum2(costs) + ca.vertcat(final_costs, *[0] * model.has_soft)
            g = ca.veccat(states[:, 0] - state[at.states], rows, terminal_rows, values[list(capped), :])
            return {"x": w, "p": numbers, "f": ca.dot(weights, values), "g": ca.densify(g)}

        end = [later[:, -1], window[:, n], steady, regulator]
        whole = program(*terminal.condition(*end))
        return Sandboxed(build_ipopt(whole, tolerance=None, hess_lag=self._hessian(program, end)))

    def _hessian(self, program: Callable[[ca.MX, ca.MX], dict[str, ca.MX]], end: list[ca.MX]) -> ca.Function:
        """The Lagrangian's. A dense final cost would have CasADi sweep all stages once for each state, so the
        terminal condition, whose arguments are `end`, is differentiated apart."""
        count = len(self._model.objectives)
        ends = ca.MX.sym("e", count + self._terminal.rows)
        nlp = program(ends[:count], ends[count:, :])
        weight, multipliers = ca.MX.sym("m"), ca.MX.sym("m", nlp["g"].numel())
        lagrangian = weight * nlp["f"] + ca.dot(multipliers, nlp["g"])
        last, picks = self._last_hessian(*end, ca.gradient(lagrangian, ends)), ca.jacobian(end[0], nlp["x"])
        hessian = ca.triu(ca.hessian(lagrangian, nlp["x"])[0] + picks.T @ last @ picks)
        return ca.Function("nlp_hess_l", [nlp["x"], nlp["p"], weight, multipliers], [hessian])

    @cached_property
    def _last_hessian(self) -> ca.Function:
        *arguments, q = self._terminal.outer.sx_in()
        costs, rows, *inner = self._terminal.outer(*arguments, q)
        x, ends = arguments[0], ca.vertcat(costs, rows)
        multipliers = ca.SX.sym("m", ends.numel())
        hessian, gradient = ca.hessian(ca.dot(multipliers, ends), ca.vertcat(x, q))
        hessian = Form(q, *inner).chained(x, gradient.T, gradient, hessian)[-1]
        return ca.Function("last", [*arguments, multipliers], [hessian])

    def _stage(self) -> ca.Function:
        model = self._model
        x, u, p, e = model.stage
        knots, slacks = ca.SX.sym("k", model.knots), ca.SX.sym("s", self._slacks)
        x_next, p_next = ca.SX.sym("x", model.nx), ca.SX.sym("p", p.numel())
        following, residuals = model.transition(x, u, p, knots)
        constraints, costs = model.stage_constraints(x, u, p, x_next, p_next, e), model.costs(x, u, p, e)
        if model.has_soft:
            constraints[np.flatnonzero(model.soft).tolist()] -= slacks
            costs = ca.vertcat(costs, ca.dot(slacks, model.soft_weights[model.soft]))
        outputs = [ca.densify(costs), column([(following - x_next)[model.at.states], residuals, constraints])]
        return ca.Function(
            "stage", [x, ca.vertcat(u, knots, slacks), p, x_next, p_next, e], outputs, {"cse": True}
        )
