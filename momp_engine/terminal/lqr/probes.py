"""Tests a P and K at another equilibrium than they were designed for, at a small part of a design's cost.

The conditions are those of `ellipsoids`, and so is y, with |y|² = dᵀPd. Here all is in the user's units.
On arrays this small a NumPy call costs more than its work, so CasADi does all but the factorisations.
"""

import math

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf, dsyevd, dtrtri

from momp_engine.model import STABILISING, Model, Scaling
from momp_engine.numerics import Array, Buffered, immutable
from momp_engine.numerics.tolerances import ACTIVE
from momp_engine.terminal.lqr.design import Regulator

STEP = 1e-4  # Of scale, for the curvature as a difference of gradients.


@immutable
class Fit:
    """A regulator whose cost falls as it must near this equilibrium, to second order."""

    given: Array  # The equilibrium, parameters, scales and regulator, in one vector.
    basis: Array  # y → d, transposed.
    fall: Array
    directions: Array  # Rows: the axes of what the decrease has to spare, and toward each limit.
    spare: float  # The share of the fall that the stage cost leaves over.
    room: float  # The largest level within the bounds and the linearised constraints.
    invariant: bool  # Whether the level sets are ellipsoids that the linearised closed loop keeps.


class Probes:
    def __init__(self, model: Model) -> None:
        self._model, nx, size = model, model.nx, model.e.numel()
        counts = [size, model.p.numel(), size, model.soft.size, 1, nx * nx, nx, nx * model.nu]
        self._given = ca.MX.sym("n", sum(counts))
        parts = ca.vertsplit(self._given, [0, *np.cumsum(counts).tolist()])
        self._steady, p, self._sizes, self._row_scales, self._unit, matrix, self._gradient, gain = parts
        self._matrix = ca.reshape(matrix, nx, nx)
        self._lift = ca.vertcat(ca.MX.eye(nx), ca.reshape(gain, nx, model.nu).T)  # d → (d, Kd)
        self._shared = [p, self._steady, self._sizes[model.at.x]]
        self._values, slopes, self._pull = _plant(model)
        self._centre = self._values(self._steady, *self._shared)
        jacobian, pull, self._normals = slopes(self._steady, *self._shared)
        self._closed = jacobian @ self._lift
        self._slope = model.buffered(
            "slope", [self._given], ca.MX.eye(nx) - self._closed, self._lift.T @ pull
        )
        self._loose = self._centre[2] < -ACTIVE * self._row_scales
        self._forms, self._faults = self._forms_function(), self._faults_function()

    def given(self, steady: Array, parameters: Array, numbers: Array, scaling: Scaling) -> Array | None:
        """With the q that cancels ℓ₁'s gradient there. It is written into the regulator's `numbers` too."""
        nx, unit = self._model.nx, scaling.costs[STABILISING : STABILISING + 1]
        given = np.concatenate(
            [steady, parameters, scaling.variables, scaling.constraints, unit, numbers[:-1]]
        )
        matrix, pull = self._slope(given)
        gradient, singular = dgesv(matrix.reshape(nx, nx), pull)[2:] if any(pull.tolist()) else (pull, 0)
        if singular or not math.isfinite(sum(gradient.tolist())):
            return None
        numbers[nx * nx : nx * (nx + 1)] = gradient
        given[1 - numbers.size :] = numbers[:-1]
        return given

    def fit(self, given: Array, regulator: Regulator, scaling: Scaling) -> Fit | None:
        """None on a limit, or where the cost does not fall enough."""
        nx = self._model.nx
        root, indefinite = dpotrf(regulator.cost_matrix, lower=1)
        if indefinite:  # It can serve only where nothing limits the set.
            basis = np.diag(scaling.variables[:nx] / math.sqrt(scaling.costs[STABILISING]))
        else:
            basis = dtrtri(root, lower=1)[0]
        fall, spare, toward, figures = self._forms(given, basis)
        checksum, limited, reach, share = figures.tolist()
        if limited or not math.isfinite(checksum):
            return None
        spares, axes, failed = dsyevd(spare.reshape(nx, nx))
        if failed or not spares[0] > 0:
            return None
        invariant = not (indefinite or dpotrf(fall.reshape(nx, nx))[1])
        directions = np.concatenate([axes.T.ravel(), toward])
        return Fit(given, basis, fall, directions, share, 1 / reach if reach else math.inf, invariant)

    def passes(self, fit: Fit, level: float) -> bool:
        """Whether the conditions hold on the set's rim and halfway there, both ways along each direction."""
        return not self._faults(fit.given, fit.basis, fit.fall, fit.directions, level)[0][0]

    def _forms_function(self) -> Buffered:
        model, nx, lift, sizes = self._model, self._model.nx, self._lift, self._sizes
        basis = ca.MX.sym("t", nx, nx)
        steps = lift @ ca.diag(STEP * sizes[model.at.x])
        points = ca.repmat(self._steady, 1, 2 * nx) + ca.horzcat(steps, -steps)
        pulls = self._pull.map(2 * nx)(points, *self._shared, self._gradient)
        bends = lift.T @ (pulls[:, :nx] - pulls[:, nx:]) @ ca.diag(1 / (8 * STEP * sizes[model.at.x]))
        fall = basis.T @ (self._matrix - self._closed.T @ self._matrix @ self._closed) @ basis
        spare = fall - basis.T @ (bends + bends.T) @ basis
        # A linear-quadratic problem meets its conditions with equality, up to this round-off.
        tolerance = 1e-7 * fall + 1e-10 * ca.MX.eye(nx)

        moves = lift @ basis
        toward = ca.vertcat(moves, self._normals @ moves)
        distances = ca.fmin(self._steady - model.lower, model.upper - self._steady)
        free = model.lower < model.upper
        free[model.integers.places] = False
        loose = ca.vertcat(distances > ACTIVE * sizes, self._loose)
        counts = loose * ca.DM(np.append(free, model.varying) * 1.0)
        reaches = ca.if_else(counts, ca.sum2(toward**2) / ca.vertcat(distances, self._centre[2]) ** 2, 0)
        limited = ca.dot(1 - loose, ca.DM(np.append(free, model.varying & ~model.soft) * 1.0))
        share = ca.trace(spare) / ca.trace(fall + tolerance)
        figures = ca.vertcat(ca.sum1(ca.vec(spare)) + ca.sum1(reaches), limited, ca.mmax(reaches), share)
        return model.buffered(
            "forms", [self._given, basis], fall + tolerance, spare + tolerance, toward.T, figures
        )

    def _faults_function(self) -> Buffered:
        model, nx, gradient = self._model, self._model.nx, self._gradient
        basis, fall, level = ca.MX.sym("t", nx, nx), ca.MX.sym("f", nx, nx), ca.MX.sym("c")
        directions = ca.MX.sym("y", nx, nx + model.e.numel() + model.soft.size)
        lengths = ca.sqrt(ca.sum1(directions**2))
        rim = directions @ ca.diag(ca.if_else(lengths > 0, ca.sqrt(level) / lengths, 0))
        ahead, form = basis @ rim, ca.sum1(rim**2)
        tolerance = 1e-7 * ca.sum1(rim * (fall @ rim)) + 1e-10 * form
        factors = (1, -1, 0.5, -0.5)
        moves = ca.horzcat(*(factor * ahead for factor in factors))
        allowed, count = ca.horzcat(*(factor**2 * (form + tolerance) for factor in factors)), moves.size2()
        points = ca.repmat(self._steady, 1, count) + self._lift @ moves
        following, costs, rows = self._values.map(count)(points, *self._shared)
        # The equilibrium is one only to a tolerance, which would drown what happens very near it.
        following -= ca.repmat(self._centre[0], 1, count)
        offsets = (self._sizes + ca.fabs(self._steady))[model.at.x]
        noise = 1e-10 * self._unit + 1e-13 * (ca.fabs(self._centre[1]) + ca.dot(ca.fabs(gradient), offsets))
        rise = ca.sum1(following * (self._matrix @ following)) - allowed - noise
        stage = costs - self._centre[1] + gradient.T @ (following - moves)
        binding = ca.repmat(self._loose * ca.DM(model.varying * 1.0), 1, count)
        holds = ca.vertcat(rise + stage, rise, ca.if_else(binding, rows, 0)) <= 0  # Not where it is NaN.
        arguments = [self._given, basis, fall, directions, level]
        return Buffered(ca.Function("faults", arguments, [ca.densify(ca.sum1(ca.vec(1 - holds)))]))


def _plant(model: Model) -> tuple[ca.Function, ca.Function, ca.Function]:
    """(point, p, e, scale) → f, ℓ₁ and the constraints; their slopes; and with q, that of ℓ₁ + qᵀf."""
    kind = ca.MX if model.knots else ca.SX
    arguments = [kind.sym("v", each.numel()) for each in (model.e, model.p, model.e, model.x, model.x)]
    point, p, e, scale, gradient = arguments
    x, u = point[model.at.x], point[model.at.inputs]
    following, cost = model.advance(x, u, p, scale), model.costs(x, u, p, e)[STABILISING]
    rows = model.constraints(x, u, p, e)
    normals = ca.densify(ca.jacobian(rows, point))
    normals = ca.if_else(ca.fabs(normals) < np.inf, normals, 0)  # A norm has none at its centre.
    return (
        ca.Function("values", arguments[:-1], [following, cost, rows]),
        ca.Function(
            "slopes", arguments[:-1], [ca.jacobian(following, point), ca.gradient(cost, point), normals]
        ),
        ca.Function("pull", arguments, [ca.gradient(cost + ca.dot(gradient, following), point)]),
    )
