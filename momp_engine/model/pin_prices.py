"""Prices on the pins, which make the pinned equilibrium the best steady state.

Under a load, holding a pin takes another input. A first cost such as (x − 2)² + u² would rather rest beside
the pin, and the closed loop would too. So that cost gains νᵀ(y − yᵉ), where y is what is pinned and ν its
Lagrange multiplier among the steady states. The term is zero at the equilibrium, and ν is zero where the
cost agrees with the pins, as it does when it is written with steady().
"""

import math

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgeqrf, dgesdd, dtrtrs
from scipy.optimize import nnls

from momp_engine.model.plant import STABILISING, Model
from momp_engine.numerics import Array, Buffered
from momp_engine.numerics.tolerances import ACTIVE

BESIDE = 1e-7  # Of scale. The slopes are taken this far to either side, so that a kink has their mean.
NO_PRICE = 1e-5  # Of the difference between those slopes. Less is round-off.
SLIGHT = 1e-6  # Among prices that do equally well, this weight picks the least.
FULL_RANK = 1e-6  # With a smaller pivot, only singular values can tell the rank.


class PinPrices:
    def __init__(self, model: Model) -> None:
        point, declared = ca.vertcat(model.x, model.u), model.at.declared
        at_rest = ca.DM(np.eye(declared.size)[model.at.sources])  # A hidden state moves with its variable.
        limits = ca.vertcat(
            model.constraints(*model.stage), (model.lower - point)[declared], (point - model.upper)[declared]
        )
        cost_slopes = ca.gradient(model.costs(*model.stage)[STABILISING], point)
        slopes = ca.jacobian(ca.vertcat(model.drift, model.pinned, limits), point) @ at_rest
        scales = ca.SX.sym("s", point.numel())
        sizes, arguments = scales[declared], [model.e, model.p, scales]
        aside = BESIDE * np.random.default_rng(0).uniform(0.5, 1, declared.size)[model.at.sources] * scales
        one, other = (
            ca.substitute(at_rest.T @ cost_slopes, point, model.e + shift) * sizes
            for shift in (aside, -aside)
        )
        gradient, least = (one + other) / 2, NO_PRICE * ca.norm_inf(one - other)
        units, norms = unit_slopes(ca.if_else(ca.fabs(slopes) < np.inf, slopes, 0), sizes)
        active = limits > -ACTIVE * norms[-limits.numel() :]
        units, norms, active = ca.substitute([units, norms, active], [point], [model.e])
        # A term such as c·(u − steady(u)) is zero at rest, and its slope is not.
        self.defined_by = ca.substitute(ca.vertcat(cost_slopes, ca.vec(slopes)), point, model.e)
        self._n, self._count = n, count = len(model.states), model.pinned.numel()
        # Least squares for the multipliers of the drift and the pins. The gradient is the last column.
        slight = ca.horzcat(ca.SX(count, n), SLIGHT * ca.SX.eye(count), ca.SX(count, 1))
        squares = ca.vertcat(ca.horzcat(units[: n + count, :].T, gradient), slight, ca.SX(1, n + count + 1))
        figures = ca.vertcat(least, ca.norm_2(gradient), ca.logic_any(active))
        results = [figures, squares, norms[n : n + count]]
        self._squares = Buffered(ca.Function("squares", arguments, list(map(ca.densify, results))))
        self._rows = Buffered(
            ca.Function("rows", arguments, list(map(ca.densify, [units.T, active, gradient])))
        )

    def at(self, steady: Array, parameters: Array, scales: Array) -> Array:
        """ν. `parameters` have no prices yet."""
        n, count, (figures, squares, norms) = self._n, self._count, self._squares(steady, parameters, scales)
        least, steepest, limited = figures.tolist()
        if not least < steepest < np.inf:
            return np.zeros(count)
        least += 1e-9 * steepest
        factor = dgeqrf(squares.reshape(n + count + 1, -1).T, overwrite_a=1)[0]
        if limited or not min(map(abs, factor.diagonal().tolist()[:n])) > FULL_RANK:
            return self._with_limits(steady, parameters, scales, least) / norms
        pull = factor[n : n + count + 1, -1]  # What no multiplier of the drift takes of the gradient.
        if not math.hypot(*pull.tolist()) > least:
            return np.zeros(count)
        return np.asarray(dtrtrs(factor[n : n + count, n:-1], pull[:-1])[0] / -norms)

    def _with_limits(self, steady: Array, parameters: Array, scales: Array, least: float) -> Array:
        """The active limits take what they can of the pull, and the pins the rest."""
        n, count, (flat, active, gradient) = self._n, self._count, self._rows(steady, parameters, scales)
        units = flat.reshape(-1, gradient.size)
        _, strengths, directions, _ = dgesdd(units[:n])
        along = directions[np.count_nonzero(strengths > 1e-10) :].T  # The steady states' tangents.
        pull, pins = gradient @ along, units[n : n + count] @ along
        if not math.hypot(*pull.tolist()) > least:
            return np.zeros(count)
        columns = np.vstack([pins, -pins, units[n + count :][active > 0] @ along])
        matrix = np.vstack([columns.T, SLIGHT * np.eye(2 * count, len(columns))])
        shares = nnls(matrix, np.append(-pull, np.zeros(2 * count)))[0]
        return np.asarray(shares[:count] - shares[count : 2 * count])


def unit_slopes(slopes: ca.SX, sizes: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The rows in units of these sizes and at length 1, and the lengths that they had; 1 for a row of 0."""
    scaled = slopes @ ca.diag(sizes)
    lengths = ca.densify(ca.sqrt(ca.sum2(scaled**2)))
    norms = lengths + (lengths == 0)
    return ca.diag(1 / norms) @ scaled, norms
