"""From a solver's vector to the plan and the quantities' weights, in their own units."""

import casadi as ca
import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array, Buffered, Indices
from momp_engine.numerics.tolerances import ON_BOUND
from momp_engine.solving.plans import Plan

FEW = 100  # Numbers in a plan. So few are quicker one by one than as vectors.


class Readout:
    """For a vector of this `size`, which has the plan at `planned` and the sums' multipliers at `weights`.

    Write the plan's `sizes` and the quantities' `scales` in place. An input next to a bound is put on it.
    """

    def __init__(self, model: Model, horizon: int, size: int, planned: Indices, weights: Indices) -> None:
        y, sizes, scales = (ca.MX.sym("v", n) for n in (size, planned.size, weights.size))
        state, first = ca.MX.sym("x", model.nx), (horizon + 1) * model.nx
        values, margin = y[planned.tolist()] * sizes, ON_BOUND * sizes[first:]
        lower, upper = (np.tile(bounds[model.at.inputs], horizon) for bounds in (model.lower, model.upper))
        inputs = ca.if_else(values[first:] <= lower + margin, lower, values[first:])
        inputs = ca.if_else(inputs >= upper - margin, upper, inputs)
        outputs = [
            ca.vertcat(state, values[model.nx : first]),
            inputs,
            ca.fmax(-y[weights.tolist()] / scales, 0),
        ]
        function = ca.Function("readout", [y, state, sizes, scales], outputs)
        self._call = Buffered(function.expand() if planned.size < FEW else function)
        self._y, self.state, self.sizes, self.scales = self._call.inputs
        states, inputs, self._weights = self._call.outputs
        self._states, self._inputs = states.reshape(horizon + 1, -1), inputs.reshape(horizon, -1)

    def read(self, y: Array) -> tuple[Plan, Array]:
        self._y[...] = y
        self._call.run()
        return Plan(self._states.copy(), self._inputs.copy()), self._weights.copy()
