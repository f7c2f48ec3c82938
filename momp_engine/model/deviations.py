"""The plant, its first cost and its constraints around an equilibrium, free of units."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from momp_engine.model.diagnosis import has_kinks
from momp_engine.model.plant import STABILISING, Model
from momp_engine.model.scaling import Scaling
from momp_engine.model.setpoint import Setpoint
from momp_engine.numerics import Array, Batched, Mask, Scaled, lengths
from momp_engine.numerics.tolerances import ACTIVE


@contextmanager
def quietly() -> Iterator[None]:
    """Searches leave the model's domain and meet singular matrices on purpose, and test what comes back."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


class _Functions:
    """What is built once for a model. They are apart so that an infinite slope spoils only its own."""

    def __init__(self, model: Model) -> None:
        point, scale = ca.vertcat(model.x, model.u), ca.SX.sym("s", model.nx)
        shared, arguments = ca.vertcat(model.p, model.e, scale), (model.x, model.u, model.p, model.e)
        cost, rows = model.costs(*arguments)[STABILISING], model.constraints(*arguments)
        self.cost, self.rows = Batched(point, shared, cost), Batched(point, shared, rows)
        self.linear_quadratic = bool(ca.is_linear(model.right_side, point) and ca.is_quadratic(cost, point))
        self.closed_form = (
            self.linear_quadratic
            and bool(ca.is_linear(rows, point))
            and not has_kinks(ca.Function("all", [point, shared], [model.right_side, cost, rows]))
        )
        if model.knots:
            point, shared = ca.MX.sym("v", point.numel()), ca.MX.sym("s", shared.numel())
        x, u, p = point[model.at.x], point[model.at.inputs], shared[: model.p.numel(), :]
        self.advance = Batched(point, shared, model.advance(x, u, p, shared[-model.nx :]))


_built: WeakKeyDictionary[Model, _Functions] = WeakKeyDictionary()


def _functions(model: Model) -> _Functions:
    if model not in _built:
        _built[model] = _Functions(model)
    return _built[model]


def has_closed_form(model: Model) -> bool:
    """Whether the plant and its constraints are linear, and the first cost quadratic."""
    return _functions(model).closed_form


class Deviations:
    """Its points are d = (z, v): the deviations of x and u from the equilibrium, over their scales.

    `advance` gives the next z, `cost` gives ℓ₁ − ℓ₁ᵉ over its scale, and `rows` the constraints as g ≤ 0.
    """

    def __init__(self, model: Model, setpoint: Setpoint, scaling: Scaling) -> None:
        functions, steady, sizes, x = _functions(model), setpoint.steady, scaling.variables, model.at.x
        self.model, self.setpoint, self.sizes, self.nx = model, setpoint, sizes, model.nx
        self.at, self.steady_cost = model.at, float(setpoint.costs[STABILISING])
        self.linear_quadratic, self.closed_form = functions.linear_quadratic, functions.closed_form
        self.cost_unit = float(scaling.costs[STABILISING])
        self.origin = np.zeros((1, steady.size))
        self.lower, self.upper = (model.lower - steady) / sizes, (model.upper - steady) / sizes
        self.lower[model.integers.places] = self.upper[model.integers.places] = 0  # None can move a little.

        shared = np.concatenate([setpoint.parameters, steady, sizes[x]])
        self.cost = Scaled(
            functions.cost, shared, steady, sizes, scaling.costs[[STABILISING]], self.steady_cost
        )
        self.rows = Scaled(functions.rows, shared, steady, sizes, scaling.constraints)
        advance = Scaled(functions.advance, shared, steady, sizes, sizes[x], steady[x])
        self.drift = advance(self.origin)[0]
        # The equilibrium is one only to a tolerance, which would drown what happens very near it.
        self.advance = replace(advance, offset=steady[x] + self.drift * sizes[x])

        self.slack = -self.rows(self.origin)[0]
        self.kept: Mask = model.varying & (~model.soft | (self.slack > -ACTIVE))
        self.movable: Mask = (self.lower < self.upper)[model.at.inputs]

    @cached_property
    def linearisation(self) -> tuple[Array, Array]:
        jacobian = self.advance.jacobian()
        return jacobian[:, self.at.x], jacobian[:, self.at.inputs]

    @cached_property
    def gradient(self) -> Array:
        gradient: Array = self.cost.jacobian()[0]
        return gradient

    @cached_property
    def normals(self) -> Array:
        """The constraints' gradients; zero where there is none, as for a norm at its centre."""
        return np.nan_to_num(self.rows.jacobian(), posinf=0, neginf=0)

    @cached_property
    def limits(self) -> Array:
        """Rows a for which |aᵀd| ≤ 1 keeps the bounds and the linearised constraints that leave room."""
        room = np.concatenate([np.minimum(-self.lower, self.upper), self.slack])
        normals = np.vstack([np.eye(self.sizes.size), self.normals])
        counts = np.concatenate([np.ones(self.sizes.size, dtype=bool), self.kept])
        counts &= (room > ACTIVE) & np.isfinite(room) & normals.any(axis=1)
        limits: Array = normals[counts] / room[counts, None]
        return limits

    @cached_property
    def room(self) -> float:
        """The distance to the nearest of `limits`."""
        return float(1 / lengths(self.limits).max()) if self.limits.size else np.inf

    @cached_property
    def balance(self) -> Array:
        """The Jacobian of z⁺ − z, which is zero along the steady states."""
        jacobian = np.hstack(self.linearisation)
        return jacobian - np.eye(*jacobian.shape)

    @property
    def has_slopes(self) -> bool:
        return bool(np.isfinite(self.balance).all() and np.isfinite(self.gradient).all())

    def curvature(self, multiplier: Array) -> Array:
        """H in the Lagrangian ℓ₁ + multiplierᵀ(z⁺ − z) ≈ dᵀHd."""
        return self._cost_curvature + self.advance.curvature(multiplier)

    def riccati(self, weights: Array) -> tuple[Array, Array]:
        """P and K for the stage cost dᵀ·weights·d. Raises `LinAlgError` or `ValueError` for none."""
        (a, b), n, x, u, movable = self.linearisation, self.nx, self.at.x, self.at.inputs, self.movable
        gain, size = np.zeros((movable.size, n)), np.abs(weights).max() or 1.0
        weights = (weights + weights.T) / (2 * size)
        if not movable.any():
            return size * solve_discrete_lyapunov(a.T, weights[x, x]), gain
        b, r, cross = b[:, movable], weights[u, u][np.ix_(movable, movable)], weights[x, u][:, movable]
        matrix = solve_discrete_are(a, b, weights[x, x], r, s=cross)
        effort = r + b.T @ matrix @ b
        np.linalg.cholesky(effort)  # Else the feedback would be a saddle point and no minimiser.
        gain[movable] = -np.linalg.solve(effort, b.T @ matrix @ a + cross.T)
        return size * matrix, gain

    def noise(self, multiplier: Array) -> float:
        """Values of that Lagrangian below this may be round-off."""
        offsets = np.abs(self.setpoint.steady / self.sizes)[self.at.x]
        level = abs(self.steady_cost) / self.cost_unit + np.abs(multiplier) @ (1 + offsets)
        return float(1e-10 + 1e-13 * level)

    def unscaled(self, points: Array) -> Array:
        """Values of x and u, with no round-off beyond their bounds."""
        values: Array = np.clip(
            self.setpoint.steady + points * self.sizes, self.model.lower, self.model.upper
        )
        return values

    @cached_property
    def _cost_curvature(self) -> Array:
        return self.cost.curvature(np.ones(1))
