"""The function γ of the stability condition."""

import casadi as ca
import numpy as np

from momp_engine.expressions import parse
from momp_engine.expressions.symbolic import to_casadi
from momp_engine.model.plant import STABILISING, Model
from momp_engine.numerics import Array, Batched


class Gamma:
    """`function` maps (x, p, e) to γ of the distance between the declared states and their equilibrium."""

    objective = STABILISING  # The one that it bounds.

    def __init__(self, model: Model, text: str) -> None:
        squares = ca.sumsqr((model.x - model.e[model.at.x])[model.at.states])
        values = {name: model.p[index] for index, name in enumerate(model.parameters)}
        values["r"] = ca.if_else(squares > 0, ca.sqrt(squares + 1e-60), 0)  # The root has no derivative at 0.
        gamma = ca.densify(ca.SX(to_casadi(parse(text), values, {}, {})))
        self.function = ca.Function("gamma", [model.x, model.p, model.e], [gamma])
        self._batched = Batched(ca.vertcat(model.x, model.p), model.e, gamma)

    def __call__(self, state: Array, parameters: Array, steady: Array) -> float:
        return float(self.along(state[None], parameters[None], steady)[0])

    def along(self, states: Array, window: Array, steady: Array) -> Array:
        return self._batched.values(steady, np.hstack([states, window]))[:, 0]
