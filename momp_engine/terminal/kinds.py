"""The terminal kinds that need no design."""

from dataclasses import replace

import casadi as ca

from momp_engine.expressions import parse
from momp_engine.model import Model, Sample, Setpoint
from momp_engine.numerics import Array, column
from momp_engine.results import TerminalDescription
from momp_engine.terminal.condition import Ingredients, TerminalKind


class AtEquilibrium(TerminalKind):
    """X₀ = {xᵉ}, F = 0 and κ = uᵉ."""

    def __init__(self, model: Model) -> None:
        self._x, names = model.at.x, (*model.states, *model.document.previous_inputs)
        self.ingredients = Ingredients(
            cost=ca.SX(0),
            rows=model.x - model.e[model.at.x],
            labels=[f"terminal: {name} = steady({name})" for name in names],
            feedback=model.e[model.at.inputs],
            fixes_state=True,
            computed=True,
        )

    def row_scales(self, sample: Sample) -> Array:
        return sample.scales[self._x]

    def describe(self, setpoint: Setpoint) -> TerminalDescription:
        return TerminalDescription(kind="equilibrium")


class Custom(TerminalKind):
    """The user's own F, X₀ and κ. By default F = 0, X₀ is every state, and κ = uᵉ."""

    remedy = "Shrink the terminal set, enlarge its cost or change the feedback; or use terminal 'lqr'"

    def __init__(self, model: Model) -> None:
        written = model.document.terminal
        rows, sources = model.rows_of(written.constraints)
        feedback = [model.express(parse(written.feedback[name])) for name in model.inputs if written.feedback]
        self._rows = model.sampled(rows)
        self.ingredients = Ingredients(
            cost=model.express(parse(written.cost or 0.0)),
            rows=rows,
            labels=[f"terminal: {written.constraints[index]}" for index in sources],
            feedback=column(feedback) if feedback else model.e[model.at.inputs],
            stands_alone=not feedback,
        )

    def row_scales(self, sample: Sample) -> Array:
        return sample.row_scales(self._rows)

    def describe(self, setpoint: Setpoint) -> TerminalDescription:
        return TerminalDescription(kind="none" if setpoint.absent else "custom")


class Unguaranteed(Custom):
    """Kind `none`: the user's own F and X₀, if any, and a comparison plan that repeats its last input."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.ingredients = replace(self.ingredients, feedback=model.u)

    def describe(self, setpoint: Setpoint) -> TerminalDescription:
        return TerminalDescription(kind="none")
