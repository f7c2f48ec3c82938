"""Dwell times as Rajan and Takriti's rows, which are their convex hull. With a start sₖ ≥ uₖ − uₖ₋₁:

    sₖ + … + sₖ₋ₘ₊₁ ≤ uₖ            for m = min_on
    sₖ + … + sₖ₋ₘ₊₁ ≤ 1 − uₖ₋ₘ      for m = min_off

What a switch did before stage 0 may have broken them, as when an operator stepped in. So the sums begin at
stage 0, and the past only holds the first inputs.
"""

import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array, Indices


class DwellRows:
    """`inputs` and `state` are the columns of the inputs and of x(0). The starts' begin at `first`."""

    def __init__(self, model: Model, inputs: Indices, state: Indices, first: int) -> None:
        self._model, self._inputs, horizon = model, inputs, len(inputs)
        self._switches = [
            (i, name, u) for i, (name, u) in enumerate(model.document.flat.inputs.items()) if u.dwell
        ]
        self.end = first + horizon * len(self._switches)
        rows: list[tuple[list[int], list[int], float]] = []  # Columns to add, to subtract, and the bound.
        for (index, name, given), starts in zip(
            self._switches, np.arange(first, self.end).reshape(-1, horizon).tolist(), strict=True
        ):
            u = [int(state[model.at.place[name, 1]]), *inputs[:, index].tolist()]  # From stage −1.
            for k in range(horizon):
                on, off = (max(0, k + 1 - (samples or 1)) for samples in (given.min_on, given.min_off))
                rows.append(([u[k + 1]], [u[k], starts[k]], 0))
                rows.append((starts[on : k + 1], [u[k + 1]], 0))
                rows.append(([*starts[off : k + 1], u[off]], [], 1))
        self.rows = np.repeat(np.arange(len(rows)), [len(plus + minus) for plus, minus, _ in rows])
        self.columns = np.array([each for plus, minus, _ in rows for each in plus + minus], dtype=np.intp)
        self.entries = np.array(
            [v for plus, minus, _ in rows for v in [1.0] * len(plus) + [-1.0] * len(minus)]
        )
        self.bounds = np.array([(-np.inf, bound, 0) for _, _, bound in rows]).reshape(-1, 3)
        self.starts = np.tile([0.0, 1.0, 1.0, 0.0], (self.end - first, 1))  # Bounds, unit, and not integer.

    def hold(self, x: Array, lower: Array, upper: Array) -> None:
        """Fixes each switch for what is left of its dwell time."""
        earlier = self._model.at.delayed(x)
        for index, name, given in self._switches:
            last, *before = earlier[name]
            since = next((count for count, value in enumerate(before, 1) if value != last), given.dwell)
            held = self._inputs[: max(0, ((given.min_on if last else given.min_off) or 1) - since), index]
            lower[held] = upper[held] = last
