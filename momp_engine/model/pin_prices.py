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
from momp_engine.numerics import Array, Buffered, lengths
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
        self._model, arguments = model, [point, model.p, model.e]
        self._gradient = Buffered(ca.Function("gradient", arguments, [ca.densify(at_rest.T @ gradient)]))
        self._rows = Buffered(ca.Function("rows", arguments, [ca.densify(limits), ca.densify(slopes.T)]))
        self._aside = BESIDE * np.random.default_rng(0).uniform(0.5, 1, declared.size)[model.at.sources]

    def at(self, steady: Array, parameters: Array, scales: Array) -> Array:
        """ν. `parameters` have no prices yet."""
        model, sizes, aside = self._model, scales[self._model.at.declared], self._aside * scales
        one, other = (
            self._gradient(steady + shift, parameters, steady)[0] * sizes for shift in (aside, -aside)
        )
        gradient, least = (one + other) / 2, NO_PRICE * np.abs(one - other).max()
        count = model.pinned.numel()
        if not least < np.abs(gradient).max() < np.inf:
            return np.zeros(count)
        excess, flat = self._rows(steady, parameters, steady)
        slopes = np.where(np.isfinite(flat), flat, 0).reshape(-1, sizes.size) * sizes
        norms = np.maximum(lengths(slopes), 1e-300)
        n, units = len(model.states), slopes / norms
        drift, pins, limits = units[:n], units[n : n + count], units[n + count :]
        _, strengths, directions, _ = dgesdd(drift)
        along = directions[np.count_nonzero(strengths > 1e-10) :].T  # The steady states' tangents.
        pull = gradient @ along
        if not np.abs(pull).max(initial=0) > least + 1e-9 * np.abs(gradient).max():
            return np.zeros(count)
        # The active limits take what they can of the pull, and the pins the rest.
        active = limits[excess > -ACTIVE * norms[-excess.size :, 0]]
        columns = np.vstack([pins, -pins, active]) @ along
        matrix = np.vstack([columns.T, SLIGHT * np.eye(2 * count, len(columns))])
        shares = nnls(matrix, np.append(-pull, np.zeros(2 * count)))[0]
        return np.asarray((shares[:count] - shares[count : 2 * count]) / norms[n : n + count, 0])
