"""The terminal kinds that need no design."""

from dataclasses import replace

import casadi as ca
import numpy as np

from momp_engine.document import Constraint
from momp_engine.model import Model, Sample, Scaling, Setpoint
from momp_engine.numerics import Array, column
from momp_engine.results import TerminalDescription
from momp_engine.terminal.condition import Ingredients, TerminalKind


class AtEquilibrium(TerminalKind):
    """X₀ = {xᵉ}, F = 0 and κ = uᵉ."""

    def __init__(self, model: Model) -> None:
        self._x, at = model.at.x, model.at
        names = zip(at.names[at.x], (at.declared_names[source] for source in at.sources), strict=False)
        self.ingredients = Ingredients(
            cost=ca.SX(0),
            rows=model.x - model.e[model.at.x],
            labels=[
                f"terminal: {of if name == f'prev({of})' else name} = steady({of})" for name, of in names
            ],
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
        rows, sources = model.rows_of([Constraint(expression=text) for text in written.constraints])
        feedback = model.symbols.by_element(written.feedback)
        self._rows = model.sampled(rows)
        self.ingredients = Ingredients(
            cost=model.symbols.formula(written.cost or 0.0),
            rows=rows,
            labels=[f"terminal: {source.label}" for source in sources],
            feedback=column([feedback[name] for name in model.inputs])
            if feedback
            else model.e[model.at.inputs],
            stands_alone=not feedback,
        )
        if not feedback and any(each.dwell for each in model.document.flat.inputs.values()):
            found = ca.SX.sym("t")  # Without an equilibrium nothing is designed, and it is 0.
            self.ingredients = replace(self.ingredients, numbers=found, has_feedback=found)

    def design(self, setpoint: Setpoint, scaling: Scaling) -> Array:
        return np.ones(1)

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
