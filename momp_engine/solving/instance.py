"""An instance of the optimal control problem: all the numbers that the plans of one instant depend on."""

import math
from functools import lru_cache

import numpy as np

from momp_engine.model import Model, Scaling, Setpoint
from momp_engine.numerics import Array, immutable
from momp_engine.numerics.tolerances import BOUND, SOFT


@immutable
class Instance:
    """Its *quantities* are the objectives and then, if any constraint is soft, their weighted violation."""

    state: Array  # x(k)
    window: Array  # The parameters, one row for each of the stages 0 to N.
    setpoint: Setpoint
    scaling: Scaling
    scales: Array  # Of the quantities.
    tolerances: Array  # By how much a quantity may exceed a bound on it.
    held: Array | None = None  # Values that the integer inputs are held at, one row a stage.
    leeway: Array | None = None  # How far from the equilibrium each state may end: see `fading`.

    @property
    def horizon(self) -> int:
        return len(self.window) - 1

    def rests_on(self, other: "Instance | None") -> bool:
        """Whether it has the other's set point and scales: at most its state and parameters are new."""
        if other is None or self.setpoint is not other.setpoint or self.scaling is not other.scaling:
            return False
        return self.scales is other.scales or self.scales.tolist() == other.scales.tolist()

    def keeps(self, values: Array, caps: Array, share: float = 1.0) -> bool:
        """Whether the quantities keep these upper bounds, within this share of their tolerances."""
        for index, cap in enumerate(caps.tolist()):
            if not values.item(index) <= cap + share * self.tolerances.item(index):
                return False
        return True

    @classmethod
    def of(
        cls, model: Model, state: Array, window: Array, setpoint: Setpoint, scaling: Scaling
    ) -> "Instance":
        if model.document.flat.priced:
            window = window.copy()
            window[:, model.prices] = setpoint.parameters[model.prices]
        scales, tolerances = scaling.costs, _tolerances(scaling, len(window) - 1)
        if model.has_soft:
            sizes = (model.soft_weights * scaling.constraints)[model.soft]
            scales = np.append(scales, sizes.max())
            tolerances = np.append(tolerances, BOUND * sizes.max() + SOFT * sizes.min())
        return cls(state, window, setpoint, scaling, scales, tolerances)


@lru_cache(16)
def _tolerances(scaling: Scaling, horizon: int) -> Array:
    """Of the objectives. A large offset adds the round-off of its sum."""
    return BOUND * scaling.costs + 1e-15 * math.pow(horizon, 1.5) * np.abs(scaling.offsets)
