"""Prices on the pins, which make the pinned equilibrium the best steady state.

Under a load, holding a pin takes another input. A first cost such as (x − 2)² + u² would rather rest beside
the pin, and the closed loop would too. So that cost gains νᵀ(y − yᵉ), where y is what is pinned and ν its
Lagrange multiplier among the steady states. The term is zero at the equilibrium, and ν is zero where the
cost agrees with the pins, as it does when it is written with steady().
"""

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgesdd
from scipy.optimize import nnls

from momp_engine.model.plant import STABILISING, Model
from momp_engine.numerics import Array, Buffered
from momp_engine.numerics.tolerances import ACTIVE

BESIDE = 1e-7  # Of scale. The slopes are taken this far to either side, so that a kink has their mean.
NO_PRICE = 1e-5  # Of the difference between those slopes. Less is round-off.
SLIGHT = 1e-6  # Among prices that do equally well, this weight picks the least.


class PinPrices:
    def __init__(self, model: Model) -> None:
        point, declared = ca.vertcat(model.x, model.u), model.at.declared
        at_rest = ca.DM(np.eye(declared.size)[model.at.sources])  # A hidden state moves with its input.
        limits = ca.vertcat(
            model.constraints(*model.stage), (model.lower - point)[declared], (point - model.upper)[declared]
        )
        gradient = ca.gradient(model.costs(*model.stage)[STABILISING], point)
        slopes = ca.jacobian(ca.vertcat(model.drift, model.pinned, limits), point) @ at_rest
        scales = ca.SX.sym("s", point.numel())
        sizes, arguments = scales[declared], [model.e, model.p, scales]
        aside = BESIDE * np.random.default_rng(0).uniform(0.5, 1, declared.size)[model.at.sources] * scales
        one, other = (
            ca.substitute(at_rest.T @ gradient, point, model.e + shift) * sizes for shift in (aside, -aside)
        )
        sides = [ca.densify(one + other) / 2, ca.densify(NO_PRICE * ca.norm_inf(one - other))]
        units, norms = unit_slopes(ca.if_else(ca.fabs(slopes) < np.inf, slopes, 0), sizes)
        active = limits > -ACTIVE * norms[-limits.numel() :]
        rows = ca.substitute([ca.densify(each) for each in (units.T, norms, active)], [point], [model.e])
        self._gradient = Buffered(ca.Function("gradient", arguments, sides))
        self._rows = Buffered(ca.Function("rows", arguments, rows))
        self._n, self._count = len(model.states), model.pinned.numel()

    def at(self, steady: Array, parameters: Array, scales: Array) -> Array:
        """ν. `parameters` have no prices yet."""
        n, count, (gradient, (least,)) = self._n, self._count, self._gradient(steady, parameters, scales)
        if not least < (steepest := np.abs(gradient).max()) < np.inf:
            return np.zeros(count)
        flat, norms, active = self._rows(steady, parameters, scales)
        units = flat.reshape(norms.size, -1)
        _, strengths, directions, _ = dgesdd(units[:n])
        along = directions[np.count_nonzero(strengths > 1e-10) :].T  # The steady states' tangents.
        pull = gradient @ along
        if not max(map(abs, pull.tolist()), default=0) > least + 1e-9 * steepest:
            return np.zeros(count)
        shares = _shares(pull, units[n : n + count] @ along, units[n + count :][active > 0] @ along)
        return shares / norms[n : n + count]


def _shares(pull: Array, pins: Array, limits: Array) -> Array:
    """The active limits take what they can of the pull, and the pins the rest."""
    if not limits.size:
        left, strengths, right, _ = dgesdd(pins, full_matrices=0)
        return np.asarray(left @ (right @ pull * -strengths / (strengths**2 + SLIGHT**2)))
    columns, count = np.vstack([pins, -pins, limits]), len(pins)
    matrix = np.vstack([columns.T, SLIGHT * np.eye(2 * count, len(columns))])
    shares = nnls(matrix, np.append(-pull, np.zeros(2 * count)))[0]
    return np.asarray(shares[:count] - shares[count : 2 * count])


def unit_slopes(slopes: ca.SX, sizes: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The rows in units of these sizes and at length 1, and the lengths that they had; 1 for a row of 0."""
    scaled = slopes @ ca.diag(sizes)
    lengths = ca.densify(ca.sqrt(ca.sum2(scaled**2)))
    norms = lengths + (lengths == 0)
    return ca.diag(1 / norms) @ scaled, norms
