"""The first-order conditions for the equilibrium to be the best steady state."""

import math

import casadi as ca
import numpy as np
from scipy.linalg import null_space
from scipy.linalg.lapack import dgeqrf, dtrtrs
from scipy.optimize import nnls

from momp_engine.model.deviations import Deviations
from momp_engine.model.pin_prices import FULL_RANK
from momp_engine.model.plant import STABILISING, Model
from momp_engine.model.scaling import Scaling
from momp_engine.model.setpoint import Setpoint
from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import ACTIVE


class Stationarity:
    """The multipliers that come nearest to meeting them.

    `multiplier` belongs to z⁺ − z, and `downhill` is the steepest admissible way along the steady states.
    """

    def __init__(self, plant: Deviations) -> None:
        self._plant, axes = plant, np.eye(plant.sizes.size)
        self._active = plant.kept & (plant.slack <= ACTIVE)
        self._normals = np.vstack(
            [plant.normals[self._active], axes[plant.upper <= ACTIVE], -axes[plant.lower >= -ACTIVE]]
        )
        along = null_space(plant.balance, rcond=1e-12)
        self._prices = np.zeros(0)
        if self._normals.size:
            self._prices = nnls((self._normals @ along).T, -plant.gradient @ along)[0]
        pull = plant.gradient + self._prices @ self._normals
        self.downhill: Array = -along @ (pull @ along)
        # A limit on states binds z and z⁺ alike. Sharing its price makes the rotated cost grow with both.
        self._on_states = ~self._normals[:, plant.at.inputs].any(axis=1)
        shared = (self._prices * self._on_states) @ self._normals[:, plant.at.x] / 2
        self._unshared: Array = np.linalg.pinv(plant.balance.T, rcond=1e-12) @ -pull
        self.multiplier: Array = self._unshared - shared

    @property
    def slope(self) -> float:
        """How steeply the cost falls along the steady states: its scale per scale of the variables."""
        return float(np.linalg.norm(self.downhill))

    def curvature(self) -> Array:
        """Half the Lagrangian's Hessian, with the active constraints."""
        plant, prices = self._plant, np.zeros(self._active.size)
        prices[self._active] = self._prices[: self._active.sum()]
        return plant.curvature(self._unshared) + plant.rows.curvature(prices)

    def free_directions(self) -> Array:
        """Columns that span the directions in which no priced limit makes the Lagrangian grow at once."""
        plant, priced = self._plant, self._prices > 1e-6
        later = self._normals[priced & self._on_states, plant.at.x] @ np.hstack(plant.linearisation)
        fixed = np.eye(plant.sizes.size)[plant.lower == plant.upper]
        held = np.vstack([self._normals[priced], later, fixed])
        free: Array = null_space(held) if held.size else np.eye(plant.sizes.size)
        return free


class StorageSlopes:
    """π in the rotated cost ℓ₁ − ℓ₁ᵉ + πᵀ(x⁺ − x), which is flat at the equilibrium. In the user's units."""

    def __init__(self, model: Model) -> None:
        point, size = ca.vertcat(model.x, model.u), model.e.numel()
        cost, rows = model.costs(*model.stage)[STABILISING], model.constraints(*model.stage)
        values = ca.Function("values", [point, model.p, model.e], [cost])
        slopes = ca.Function("slopes", [point, model.p, model.e], [ca.gradient(cost, point), rows])
        steady, p, sizes, row_scales = (
            ca.MX.sym("v", n) for n in (size, model.p.numel(), size, rows.numel())
        )
        steps = ca.diag(1e-4 * sizes)
        beside = values.map(2 * size)(ca.repmat(steady, 1, 2 * size) + ca.horzcat(steps, -steps), p, steady)
        gradient, excess = slopes(steady, p, steady)
        slack = ca.vertcat(ca.fmin(steady - model.lower, model.upper - steady) / sizes, -excess / row_scales)
        verdicts = ca.vertcat(ca.mmin(beside >= values(steady, p, steady)), ca.mmin(slack > ACTIVE))
        x = model.at.x
        following = model.advance(steady[x], steady[model.at.inputs], p, sizes[x])
        balance = ca.diag(1 / sizes[x]) @ ca.jacobian(following - steady[x], steady) @ ca.diag(sizes)
        squares = ca.horzcat(balance.T, -gradient * sizes)  # Least squares for the multiplier.
        verdicts = ca.vertcat(verdicts, ca.sum1(ca.vec(squares)))
        self._model, self._local = (
            model,
            model.buffered("local", [steady, p, sizes, row_scales], verdicts, squares),
        )

    def at(self, setpoint: Setpoint, scaling: Scaling) -> Array:
        model, n, sizes = self._model, self._model.nx, scaling.variables
        verdicts, squares = self._local(setpoint.steady, setpoint.parameters, sizes, scaling.constraints)
        tracking, unlimited, checksum = verdicts.tolist()
        if tracking or not math.isfinite(checksum):  # A tracking cost needs none, even with a kink.
            return np.zeros(n)
        factor = dgeqrf(squares.reshape(n + 1, -1).T, overwrite_a=1)[0]
        if unlimited and not model.integers.any and min(map(abs, factor.diagonal().tolist()[:n])) > FULL_RANK:
            multiplier = dtrtrs(factor[:n, :n], factor[:n, n])[0]
        else:
            plant = Deviations(model, setpoint, scaling)
            multiplier = Stationarity(plant).multiplier * plant.cost_unit
        return np.asarray(multiplier / sizes[:n])
