"""The plant, its first cost and its constraints around an equilibrium, free of units."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from momp_engine.arrays import Array, Mask
from momp_engine.model.batched import Batched, Scaled, lengths
from momp_engine.model.diagnosis import KINKS
from momp_engine.model.plant import Model
from momp_engine.model.scaling import Scaling
from momp_engine.model.terminal import Setpoint

ACTIVE = 1e-5  # An interior-point solver stops about this far from a bound that is only just active.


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
        cost, rows = model.costs(*arguments)[0], model.constraints(*arguments)
        self.cost, self.rows = Batched(point, shared, cost), Batched(point, shared, rows)
        self.varying = np.array([ca.depends_on(row, point) for row in rows.nonzeros()], dtype=bool)
        self.linear_quadratic = bool(ca.is_linear(model.right_side, point) and ca.is_quadratic(cost, point))
        self.closed_form = (
            self.linear_quadratic
            and bool(ca.is_linear(rows, point))
            and not _has_kinks(ca.Function("all", [point, shared], [model.right_side, cost, rows]))
        )
        if model.knots:
            point, shared = ca.MX.sym("v", point.numel()), ca.MX.sym("s", shared.numel())
        x, u, p = point[: model.nx], point[model.nx :], shared[: model.p.numel(), :]
        self.advance = Batched(point, shared, model.advance(x, u, p, shared[-model.nx :]))


def _has_kinks(function: ca.Function) -> bool:
    return any(function.instruction_id(index) in KINKS for index in range(function.n_instructions()))


_built: WeakKeyDictionary[Model, _Functions] = WeakKeyDictionary()


class Local:
    """Its points are d = (z, v): the deviations of x and u from the equilibrium, over their scales.

    `advance` gives the next z, `cost` gives ℓ₁ − ℓ₁ᵉ over its scale, and `rows` the constraints as g ≤ 0.
    """

    def __init__(self, model: Model, setpoint: Setpoint, scaling: Scaling) -> None:
        if model not in _built:
            _built[model] = _Functions(model)
        functions, steady, sizes, nx = _built[model], setpoint.steady, scaling.variables, model.nx
        self.model, self.setpoint, self.sizes, self.nx = model, setpoint, sizes, nx
        self.linear_quadratic, self.closed_form = functions.linear_quadratic, functions.closed_form
        self.cost_unit = float(scaling.costs[0])
        self.origin = np.zeros((1, steady.size))
        self.lower, self.upper = (model.lower - steady) / sizes, (model.upper - steady) / sizes

        shared = np.concatenate([setpoint.parameters, steady, sizes[:nx]])
        self.cost = Scaled(functions.cost, shared, steady, sizes, scaling.costs[:1], setpoint.costs[0])
        self.rows = Scaled(functions.rows, shared, steady, sizes, scaling.constraints)
        advance = Scaled(functions.advance, shared, steady, sizes, sizes[:nx], steady[:nx])
        self.drift = advance(self.origin)[0]
        # The equilibrium is one only to a tolerance, which would drown what happens very near it.
        self.advance = replace(advance, offset=steady[:nx] + self.drift * sizes[:nx])

        self.slack = -self.rows(self.origin)[0]
        self.kept: Mask = functions.varying & (~model.soft | (self.slack > -ACTIVE))
        self.movable: Mask = (model.lower < model.upper)[nx:]

    @cached_property
    def linearisation(self) -> tuple[Array, Array]:
        jacobian = self.advance.jacobian()
        return jacobian[:, : self.nx], jacobian[:, self.nx :]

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

    def noise(self, multiplier: Array) -> float:
        """Values of that Lagrangian below this may be round-off."""
        offsets = np.abs(self.setpoint.steady / self.sizes)[: self.nx]
        level = abs(self.setpoint.costs[0]) / self.cost_unit + np.abs(multiplier) @ (1 + offsets)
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


def state_names(model: Model) -> tuple[str, ...]:
    """The names of all of x."""
    return (*model.states, *(f"prev({name})" for name in model.document.previous_inputs))
