"""The terminal condition: its cost F, its set, and the local feedback κ."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from momp_engine.arrays import Array
from momp_engine.expressions import parse, parse_inequality
from momp_engine.model.buffered import column
from momp_engine.model.plant import Model


@dataclass(frozen=True)
class Regulator:
    """The ingredients of terminal `lqr`, with d = x − xᵉ: F = dᵀPd + qᵀd, κ = uᵉ + Kd, and dᵀPd ≤ level."""

    cost_matrix: Array
    cost_gradient: Array
    gain: Array
    level: float

    def numbers(self) -> Array:
        parts = [self.cost_matrix.ravel(), self.cost_gradient, self.gain.ravel(), np.array([1 / self.level])]
        return np.concatenate(parts)

    @classmethod
    def from_numbers(cls, numbers: Array, nx: int) -> "Regulator":
        matrix, gradient, gain, inverse = np.split(numbers, [nx * nx, nx * nx + nx, numbers.size - 1])
        level = 1 / inverse[0] if inverse[0] else np.inf
        return cls(matrix.reshape(nx, nx), gradient, gain.reshape(-1, nx), float(level))


@dataclass(frozen=True)
class Setpoint:
    """What follows from the parameter values at the end of the horizon."""

    parameters: Array
    steady: Array  # x and then u. Zeros where the problem needs no equilibrium.
    costs: Array  # The stage costs there.
    regulator: Array  # `Regulator.numbers()`; empty for the other kinds.
    moved: bool = False  # The pins admit no steady state at these parameters, so this is the nearest one.


class Terminal:
    """`condition` maps (x, p, e, regulator) to F and the set's rows; `feedback` maps the same to κ."""

    def __init__(self, model: Model) -> None:
        self.kind = model.document.terminal.kind
        self.is_point = self.kind == "equilibrium"  # Then the rows are equations; else they are ≤ 0.
        self.regulator_size = model.nx * (model.nx + 1 + model.nu) + 1 if self.kind == "lqr" else 0
        regulator = ca.SX.sym("t", self.regulator_size)
        cost, rows, feedback = self._ingredients(model, regulator)
        clipped = ca.fmin(ca.fmax(feedback, model.lower[model.nx :]), model.upper[model.nx :])
        arguments = [model.x, model.p, model.e, regulator]
        self.condition = ca.Function("terminal", arguments, [ca.densify(cost), rows])
        self.feedback = ca.Function("feedback", arguments, [ca.densify(clipped)])
        self.rows: int = rows.numel()
        self.labels = self._labels(model)

    def _labels(self, model: Model) -> list[str]:
        if self.is_point:
            names = (*model.states, *model.document.previous_inputs)
            return [f"terminal: {name} = steady({name})" for name in names]
        if self.kind == "lqr":
            return ["terminal: the lqr set"]
        return [f"terminal: {text}" for text in model.document.terminal.constraints]

    def _ingredients(self, model: Model, regulator: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
        nx, terminal = model.nx, model.document.terminal
        deviation, steady_input = model.x - model.e[:nx], model.e[nx:]
        if self.kind == "equilibrium":
            return ca.SX(0), deviation, steady_input
        if self.kind == "none":
            return ca.SX(0), column([]), steady_input
        if self.kind == "lqr":
            edges = [0, nx * nx, nx * nx + nx, self.regulator_size - 1, self.regulator_size]
            matrix, gradient, gain, inverse_level = ca.vertsplit(regulator, edges)
            form = ca.bilin(ca.reshape(matrix, nx, nx), deviation, deviation)
            feedback = steady_input + ca.reshape(gain, nx, model.nu).T @ deviation
            return form + ca.dot(gradient, deviation), form * inverse_level - 1, feedback
        cost = ca.SX(0) if terminal.cost is None else model.express(parse(terminal.cost))
        rows = column([model.express(parse_inequality(text)) for text in terminal.constraints])
        if not terminal.feedback:
            return cost, rows, steady_input
        return cost, rows, column([model.express(parse(terminal.feedback[name])) for name in model.inputs])
