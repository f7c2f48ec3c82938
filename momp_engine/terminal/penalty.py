"""A penalty in place of the terminal set. It is zero there, so the least J₁ with it is a lower bound."""

import casadi as ca
import numpy as np

from momp_engine.model import Model, Scaling, Setpoint
from momp_engine.numerics import Array, Buffered, branches, column
from momp_engine.results import TerminalDescription
from momp_engine.terminal.condition import Ingredients, TerminalKind


class Penalised(TerminalKind):
    """The final cost is F + ρ·v, where v adds up the squared violations of the set's rows, in units of scale.

    Without the squares, Newton's method would have to guess on which side each row is missed.
    """

    def __init__(self, model: Model, kind: TerminalKind) -> None:
        self._kind, written = kind, kind.ingredients
        self._rows = written.rows.numel()
        scales, weight, violation = ca.SX.sym("s", self._rows), ca.SX.sym("t"), ca.SX(0)
        for index in range(self._rows):
            rows = branches(written.rows[index], model.x) / scales[index]
            violation += ca.sumsqr(rows if written.fixes_state else (rows > 0) * rows)  # `fmax` is a kink.
        numbers = column([written.numbers, scales, weight])
        cost, form = written.cost + weight * violation, written.form
        self.ingredients = Ingredients(
            cost, column([]), [], model.u, numbers=numbers, form=form, stands_in=True
        )
        self._violation = Buffered(
            ca.Function("violation", [model.x, model.p, model.e, numbers], form.written_out(violation))
        )

    def numbers(self, setpoint: Setpoint, scaling: Scaling, weight: float) -> Array:
        """For ρ = `weight`, from the set point of the problem as written."""
        return np.concatenate([setpoint.regulator, scaling.terminal[: self._rows], [weight]])

    def violation(self, state: Array, parameters: Array, setpoint: Setpoint, scaling: Scaling) -> float:
        """v"""
        return float(
            self._violation(state, parameters, setpoint.steady, self.numbers(setpoint, scaling, 1))[0][0]
        )

    def describe(self, setpoint: Setpoint) -> TerminalDescription:
        return self._kind.describe(setpoint)
