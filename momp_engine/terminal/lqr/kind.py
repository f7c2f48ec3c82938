"""Terminal `lqr` as the solvers see it."""

import math
from functools import cached_property

import casadi as ca

from momp_engine.model import STABILISING, Model, Scaling, Setpoint
from momp_engine.numerics import Array, named
from momp_engine.numerics.forms import Form
from momp_engine.results import TerminalDescription
from momp_engine.terminal.condition import Ingredients, TerminalKind
from momp_engine.terminal.lqr.design import Regulator, design_regulator
from momp_engine.terminal.lqr.following import Follower


class Lqr(TerminalKind):
    """With d = x − xᵉ: F = dᵀPd + qᵀd, X₀ = {dᵀPd ≤ level} and κ = uᵉ + Kd."""

    remedy = (
        "The search that sized the set missed this state. Exclude it with a tighter bound or constraint, "
        "or use terminal 'custom' with a lower level"
    )

    def __init__(self, model: Model) -> None:
        self._model, nx, stage = model, model.nx, model.stage
        matrix, gradient = ca.SX.sym("t", nx, nx), ca.SX.sym("t", nx)
        gain, inverse_level = ca.SX.sym("t", nx, model.nu), ca.SX.sym("t")
        deviation = model.x - model.e[model.at.x]
        form = Form.of(matrix, gradient, deviation)
        self.ingredients = Ingredients(
            cost=ca.sum1(form.symbols),
            rows=form.symbols[0] * inverse_level - 1,
            labels=["terminal: the lqr set"],
            feedback=model.e[model.at.inputs] + gain.T @ deviation,
            numbers=ca.veccat(matrix, gradient, gain, inverse_level),
            # A weight that vanishes at rest still shapes the regulator.
            designed_from=(model.costs(*stage)[STABILISING], model.constraints(*stage), model.drift),
            form=form,
            computed=True,
        )

    def design(self, setpoint: Setpoint, scaling: Scaling) -> Array:
        return design_regulator(self._model, setpoint, scaling).numbers()

    def follow(self, earlier: Setpoint, setpoint: Setpoint, scaling: Scaling) -> Setpoint | None:
        return self._follower.follow(earlier, setpoint, scaling)

    @cached_property
    def _follower(self) -> Follower:
        return Follower(self._model)

    def describe(self, setpoint: Setpoint) -> TerminalDescription:
        model = self._model
        names, regulator = model.at.names[model.at.x], Regulator.from_numbers(setpoint.regulator, model.nx)
        rows = zip(names, regulator.cost_matrix, strict=True)
        return TerminalDescription(
            kind="lqr",
            cost_matrix={name: named(names, row) for name, row in rows},
            cost_gradient=named(names, regulator.cost_gradient),
            gain={name: named(names, row) for name, row in zip(model.inputs, regulator.gain, strict=True)},
            level=regulator.level if math.isfinite(regulator.level) else None,
        )
