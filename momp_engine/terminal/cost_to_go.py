"""What stands in for a terminal set that is out of reach."""

from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model import SAMPLE_RADIUS, STABILISING, Model, Scaling, Setpoint
from momp_engine.numerics import Array, Buffered, Recent, column
from momp_engine.numerics.forms import Form
from momp_engine.results import TerminalDescription
from momp_engine.terminal.condition import Ingredients, TerminalKind
from momp_engine.terminal.lqr.riccati_cost import RiccatiCost

PROGRESS = 1e-3  # A plan that gains less of its distance from the set does not lead there.


class OpenEnded(TerminalKind):
    """Plans may end anywhere, and the comparison plan repeats its last input.

    For a set that momp computes, the final cost is Riccati's, dᵀPd + qᵀd with d = x − xᵉ. It holds an
    unstable plant, and dᵀPd measures the distance. The user's own set keeps its F, and its rows measure that.
    A problem that is `piecewise_linear` stays so, with Σ qᵢ|dᵢ| as cost and distance.
    """

    def __init__(self, model: Model, kind: TerminalKind, *, piecewise_linear: bool) -> None:
        self._model, self._kind, written = model, kind, kind.ingredients
        self._piecewise_linear, form = piecewise_linear, Form.none()
        if written.computed and piecewise_linear:
            numbers = ca.SX.sym("t", model.nx)
            cost = distances = ca.dot(numbers, ca.fabs(model.x - model.e[model.at.x]))
        elif written.computed:
            matrix, gradient = ca.SX.sym("t", model.nx, model.nx), ca.SX.sym("t", model.nx)
            deviation, numbers = model.x - model.e[model.at.x], ca.veccat(matrix, gradient)
            form = Form.of(matrix, gradient, deviation)
            distances, cost = form.symbols[0], ca.sum1(form.symbols)
        else:
            numbers, cost = ca.SX.sym("t", written.rows.numel()), written.cost
            distances = ca.fmax(written.rows / numbers, 0)
        self.ingredients = Ingredients(
            cost, column([]), [], model.u, numbers=numbers, form=form, stands_in=True
        )
        self._adapted: Recent[tuple[Setpoint, Scaling], Setpoint] = Recent(8)
        self._distances = Buffered(
            ca.Function("distances", [model.x, model.p, model.e, numbers], form.written_out(distances))
        )

    def adapted(self, setpoint: Setpoint, scaling: Scaling) -> Setpoint:
        """The set point of the problem as written, with this kind's numbers. While it stays the same object,
        the solvers need not load it again."""
        return self._adapted.get(
            (setpoint, scaling), lambda: replace(setpoint, regulator=self.design(setpoint, scaling))
        )

    def design(self, setpoint: Setpoint, scaling: Scaling) -> Array:
        if not self._kind.ingredients.computed:
            return scaling.terminal[: self.ingredients.numbers.numel()]
        unit, sizes = scaling.costs[STABILISING], scaling.variables[self._model.at.x]
        if self._piecewise_linear:
            return np.asarray(unit / (SAMPLE_RADIUS * sizes))
        return self._riccati.numbers(setpoint, scaling)

    def leads_to_the_set(self, states: Array, parameters: Array, setpoint: Setpoint) -> bool:
        """Whether a plan ends nearer to it, in those respects in which it starts outside."""
        first, last = (
            self._distances(x, parameters, setpoint.steady, setpoint.regulator)[0] for x in states[[0, -1]]
        )
        return bool(last[first > 0].sum() < (1 - PROGRESS) * first.sum())

    def describe(self, setpoint: Setpoint) -> TerminalDescription:
        return self._kind.describe(setpoint)

    @cached_property
    def _riccati(self) -> RiccatiCost:
        return RiccatiCost(self._model)
