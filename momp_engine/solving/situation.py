"""Everything numeric that the plans of one instant depend on."""

from dataclasses import dataclass

import numpy as np

from momp_engine.arrays import Array
from momp_engine.model.plant import Model
from momp_engine.model.scaling import Scaling
from momp_engine.model.terminal import Setpoint

BOUND_TOLERANCE = 1e-9
SOFT_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Situation:
    """Its *quantities* are the objectives and then, if any constraint is soft, their weighted violation."""

    state: Array  # With the hidden states.
    window: Array  # The parameters, one row a stage.
    setpoint: Setpoint
    scaling: Scaling
    scales: Array  # Of the quantities.
    tolerances: Array  # By how much a quantity may exceed a bound on it.

    @property
    def horizon(self) -> int:
        return len(self.window)

    def keeps(self, values: Array, caps: Array) -> bool:
        """Whether the quantities keep these upper bounds."""
        return all((values <= caps + self.tolerances).tolist())  # For so few, quicker than NumPy's `all`.

    def raised_to(self, values: Array, caps: Array) -> Array:
        """The least upper bounds, from `caps` up, that the quantities keep."""
        return np.where(values > caps + self.tolerances, values, caps)

    @classmethod
    def of(
        cls, model: Model, state: Array, window: Array, setpoint: Setpoint, scaling: Scaling
    ) -> "Situation":
        scales, round_off = scaling.costs, 1e-15 * len(window) ** 1.5 * np.abs(scaling.offsets)
        if model.has_soft:
            sizes = (model.soft_weights * scaling.constraints)[model.soft]
            scales, round_off = (
                np.append(scales, sizes.max()),
                np.append(round_off, SOFT_TOLERANCE * sizes.min()),
            )
        return cls(state, window, setpoint, scaling, scales, BOUND_TOLERANCE * scales + round_off)
