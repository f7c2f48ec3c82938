"""The Riccati cost dᵀPd + qᵀd with no set, for plans that end far from the equilibrium.

So far out P is only a guess. It is designed at the nearest point of a grid, and so stays while estimates or
parameters move the equilibrium a little. q decides where the plant comes to rest, and is exact.
"""

from contextlib import suppress
from dataclasses import replace

import casadi as ca
import numpy as np

from momp_engine.model import STABILISING, Deviations, Model, Scaling, Setpoint, has_kinks, quietly
from momp_engine.numerics import Array, Buffered, Recent
from momp_engine.terminal.lqr.laws import Law, Laws, Weighting, cost_gradient
from momp_engine.terminal.lqr.refusals import differentiable

FLOOR = 1e-8  # Of the largest curvature, so that states which the cost does not see still count.
GRID = 1 / 64  # Of a variable's scale, and about that of a parameter's size.


class RiccatiCost:
    def __init__(self, model: Model) -> None:
        point, sizes, centre = (
            ca.vertcat(model.x, model.u),
            *(ca.SX.sym("v", model.e.numel()) for _ in range(2)),
        )
        cost, count = model.costs(*model.stage)[STABILISING], len(model.parameters)
        gradient = ca.substitute(ca.densify(ca.gradient(cost, point)), point, model.e)
        near = model.e, model.p
        if not has_kinks(
            ca.Function("all", model.stage, [cost, model.right_side])
        ):  # A grid would miss them.
            given, defaults = model.p[:count, :], ca.DM(model.defaults[:count])
            spacing = GRID * 2 ** ca.ceil(
                ca.log(ca.fmax(ca.fabs(given), ca.fabs(defaults) + 1e-300)) / np.log(2)
            )
            near = (
                ca.fmin(ca.fmax(_rounded(model.e, centre, GRID * sizes), model.extent[0]), model.extent[1]),
                ca.vertcat(_rounded(given, defaults, spacing), model.defaults[count:]),
            )
        results = list(map(ca.densify, [*near, gradient * sizes]))
        self._model, self._local = (
            model,
            Buffered(ca.Function("local", [model.e, model.p, sizes, centre], results)),
        )
        self._laws: Recent[bytes, Law | None] = Recent(16)

    def numbers(self, setpoint: Setpoint, scaling: Scaling) -> Array:
        """P and q. Where there is no Riccati cost, P is the identity in units of scale."""
        model, unit, at = self._model, scaling.costs[STABILISING], self._model.at
        steady, sizes, states = setpoint.steady, scaling.variables, scaling.variables[at.x]
        near, rounded, pull = self._local(steady, setpoint.parameters, sizes, scaling.centre)
        law = self._law(setpoint, near, rounded, scaling)
        law = law or self._law(setpoint, steady, setpoint.parameters, scaling)
        matrix, gradient = np.eye(model.nx) if law is None else law.cost_matrix, np.zeros(model.nx)
        if law and any(pull.tolist()):
            a, b = model.scaled_slopes(steady[at.x], steady[at.inputs], setpoint.parameters, sizes)
            closed = a + b @ law.gain
            with suppress(np.linalg.LinAlgError):
                gradient = np.nan_to_num(cost_gradient(pull, law.gain, closed), posinf=0, neginf=0)
        return np.concatenate([(unit * matrix / states / states[:, None]).ravel(), gradient / states])

    def _law(self, setpoint: Setpoint, steady: Array, parameters: Array, scaling: Scaling) -> Law | None:
        def design() -> Law | None:
            with quietly():
                plant = Deviations(
                    self._model, replace(setpoint, steady=steady, parameters=parameters), scaling
                )
                if not (differentiable(plant) and (laws := Laws(plant)).smooth):
                    return None
                return laws.law(Weighting(floor=FLOOR))

        key = np.concatenate([steady, parameters, scaling.variables, scaling.costs])
        return self._laws.get(key.tobytes(), design)


def _rounded(values: ca.SX, origin: ca.SX | ca.DM, spacing: ca.SX) -> ca.SX:
    return origin + spacing * ca.floor((values - origin) / spacing + 0.5)
