"""The values that an input can take: within its bounds, whole if it is integer, and true to its dwell times.

A switch's earlier values u₋₁, u₋₂, … are hidden states, like those of a delay. Its dwell times are then

    u ≥ u₋₁ − u₋ⱼ        for j = 2, …, min_on:   it was off lately, and is on
    u ≤ 1 + u₋₁ − u₋ⱼ    for j = 2, …, min_off:  it was on lately, and is off

Like bounds on inputs, they are never broken.
"""

from collections.abc import Mapping
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.document import Element
from momp_engine.model.blocks import Blocks
from momp_engine.numerics import Array, Buffered, column


class Integers:
    """`lower` and `upper` are the bounds of a point."""

    def __init__(
        self, inputs: Mapping[str, Element], at: Blocks, x: ca.SX, lower: Array, upper: Array
    ) -> None:
        self._inputs, self._at, self._x = inputs, at, x
        self._bounds = lower[at.inputs], upper[at.inputs]
        self.mask = np.array([bool(each.integer) for each in inputs.values()])  # Of the inputs.
        self.any = bool(self.mask.any())
        self.places = at.inputs.start + np.flatnonzero(self.mask)  # In a point.
        self.is_whole = np.isin(at.sources, np.array(at.sources)[self.places])  # Their earlier values too.

    @cached_property
    def nearest(self) -> ca.Function:
        """(x, u) → the input nearest to u that the plant can take at x."""
        u, possible = ca.SX.sym("u", self.mask.size), []
        for (name, given), value, low, high in zip(
            self._inputs.items(), u.nonzeros(), *self._bounds, strict=True
        ):
            low = ca.mmax(column([low, *self._changes(name, given.min_on)]))
            high = ca.mmin(column([high, *(1 + change for change in self._changes(name, given.min_off))]))
            possible.append(ca.fmin(ca.fmax(ca.floor(value + 0.5) if given.integer else value, low), high))
        return ca.Function("nearest", [self._x, u], [column(possible)])

    def possible(self, x: Array, u: Array) -> Array:
        """`nearest` on arrays. What is not a number stays so."""
        return np.where(np.isnan(u), u, self._nearest(x, u)[0])

    def dwell_rows(self, u: ca.SX) -> list[tuple[ca.SX, str]]:
        """The rows g ≤ 0 under which the dwell times allow u at the model's x, each with its name."""
        rows = []
        for (name, given), value in zip(self._inputs.items(), u.nonzeros(), strict=True):
            rows += [(each - value, f"min_on of {name}") for each in self._changes(name, given.min_on)]
            rows += [(value - 1 - each, f"min_off of {name}") for each in self._changes(name, given.min_off)]
        return rows

    def _changes(self, name: str, samples: int | None) -> list[ca.SX]:
        """u₋₁ − u₋ⱼ for j = 2, …, `samples`."""
        x, place = self._x, self._at.place
        return [x[place[name, 1]] - x[place[name, lag]] for lag in range(2, (samples or 1) + 1)]

    @cached_property
    def _nearest(self) -> Buffered:
        return Buffered(self.nearest)
