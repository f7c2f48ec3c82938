"""What a terminal kind provides: the cost F, the set X₀ and the local feedback κ."""

from dataclasses import dataclass, field
from typing import Protocol

import casadi as ca
import numpy as np

from momp_engine.model import STABILISING, Model, Sample, Scaling, Setpoint
from momp_engine.numerics import Array, column, equations
from momp_engine.numerics.forms import Form
from momp_engine.results import TerminalDescription


@dataclass(frozen=True)
class Ingredients:
    """In terms of the model's symbols and of `numbers`. `feedback` may read u, the plan's last input."""

    cost: ca.SX
    rows: ca.SX  # X₀ is where they are at most 0,
    labels: list[str]
    feedback: ca.SX
    fixes_state: bool = False  # or else they are x − xᵉ = 0.
    numbers: ca.SX = field(default_factory=lambda: column([]))  # What `design` gives values to,
    designed_from: tuple[ca.SX, ...] = ()  # and what it reads. Their parameters call for a new design.
    form: Form = field(default_factory=Form.none)  # `cost` and `rows` may have its symbols.
    has_feedback: ca.SX | float = 1.0  # 0 where κ would be an equilibrium's input, and there is none.
    stands_alone: bool = False  # F and X₀ make sense without an equilibrium.
    stands_in: bool = False  # For a terminal set that is out of reach.
    computed: bool = (
        False  # F and X₀ come from the equilibrium. They are convex, and there are none without it.
    )


class TerminalKind(Protocol):
    ingredients: Ingredients
    remedy: str = ""  # What to do where the audit refutes it.

    def design(self, setpoint: Setpoint, scaling: Scaling) -> Array:
        """The values of `ingredients.numbers` at this equilibrium. Raises `InvalidInput` for none."""
        return np.zeros(0)

    def follow(self, earlier: Setpoint, setpoint: Setpoint, scaling: Scaling) -> Setpoint | None:
        """`setpoint` with the earlier numbers adapted to it, if they still hold there."""
        return None

    def row_scales(self, sample: Sample) -> Array:
        return np.ones(len(self.ingredients.labels))

    def describe(self, setpoint: Setpoint) -> TerminalDescription: ...


class Terminal:
    """A kind's ingredients as functions.

    - `condition`: (x, p, e, numbers) → each objective's final cost, and the rows of X₀;
    - `outer`: the same, but it also takes the form's symbols, and also gives its other parts;
    - `feedback`: (x, last input, p, e, numbers) → κ, as an input that the plant can take there.

    Where a guarantee rests on κ, X₀ also asks that no dwell time stands in its way.
    """

    def __init__(self, model: Model, kind: TerminalKind, *, guarantees: bool) -> None:
        parts, integers = kind.ingredients, model.integers
        dwell = integers.dwell_rows(parts.feedback) if guarantees and not parts.fixes_state else []
        rows = column([parts.rows, *(parts.has_feedback * row for row, _ in dwell)])
        self.labels = [*parts.labels, *(f"terminal: {label}" for _, label in dwell)]
        self.kind, self.fixes_state, self.guarantees = kind, parts.fixes_state, guarantees
        self.rows, self.size = len(self.labels), int(parts.numbers.numel())
        self.is_equation, self.is_implied = equations(rows)
        self.is_equation |= parts.fixes_state
        # F alone is known to fall under κ. With the first objective's `final` added, that has to be checked.
        self.is_amended = (
            guarantees and not self.fixes_state and ca.depends_on(model.finals[STABILISING], model.x)
        )
        final_costs = ca.SX(model.finals)
        final_costs[STABILISING] += parts.cost
        possible = integers.nearest(model.x, parts.feedback)
        given = [model.p, model.e, parts.numbers]
        ends, form = [ca.densify(final_costs), rows], parts.form
        self.condition = ca.Function("terminal", [model.x, *given], form.written_out(*ends))
        self.outer = ca.Function("outer", [model.x, *given, form.symbols], [*ends, *form[1:]])
        self.feedback = ca.Function("feedback", [model.x, model.u, *given], [ca.densify(possible)])

    def row_scales(self, sample: Sample) -> Array:
        own = self.kind.row_scales(sample)
        return np.append(own, np.ones(self.rows - own.size))
