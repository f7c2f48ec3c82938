"""Follows an equilibrium through a small change of the parameters, by Newton's method.

Each step serves three aims, every one within what the earlier ones leave free: to be steady on the limits
that were active, to be nearest to the pins, and to cost least. Whatever else may happen is left to IPOPT.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgesdd, dgglse

from momp_engine.model.diagnosis import has_kinks
from momp_engine.model.pin_prices import unit_slopes
from momp_engine.model.steady_program import SteadyProgram
from momp_engine.numerics import Array, Buffered, Indices, Mask, Recent
from momp_engine.numerics.tolerances import ACTIVE, NO_SLOPE, SAME_STATE, STEADY

LARGEST = 200  # Variables. Beyond that, a sparse solver is quicker.
ITERATIONS = 8
SETTLED = 1e-5  # A step, of size. The error that remains is about its square.
FARTHEST = 0.3  # Of size. An equilibrium that moves farther may be on another branch.
NO_RANK = 1e-9
FULL_RANK = 1e-6  # With a smaller pivot, only singular values can tell the rank.


class Aims:
    """The pins as rows, in units of size. NaN stands for no pin."""

    def __init__(self, pins: Array, weights: Array, sizes: Array) -> None:
        pinned = weights > 0
        self.pins, self.sizes, self._targets = pins, sizes, np.where(pinned, pins, 0)
        self.slopes: Array = np.diag(np.sqrt(weights / (weights.max() or 1)))[pinned]

    def misses(self, vector: Array) -> Array:
        return self.slopes @ ((vector - self._targets) / self.sizes)


@dataclass(frozen=True)
class _Rows:
    """The program's rows at one vector, in units of size, each over the length of its slope."""

    values: Array
    slopes: Array
    norms: Array


@dataclass(frozen=True)
class _Face:
    """The limits that are active."""

    at_lower: Mask
    at_upper: Mask
    tight: Mask  # Among the rows.
    held: Indices  # Those and the equations.
    axes: Array  # One column for each variable that is free.
    limited: bool  # Some limit could be left.


class SteadyNewton:
    """Its vectors are those of the program."""

    def __init__(self, program: SteadyProgram) -> None:
        model, (vector, sizes) = program.model, (ca.SX.sym("v", program.lower.size) for _ in range(2))
        rows = program.rows.function(vector, model.p)[0]
        weights = ca.SX.sym("w", rows.numel())
        slopes, curvature = ca.jacobian(rows, vector), ca.hessian(ca.dot(weights, rows), vector)[0]
        self._program, self._axes = program, np.eye(vector.numel())
        units, norms = unit_slopes(slopes, sizes)
        scaled = [ca.densify(each) for each in (rows / norms, units.T, norms)]
        self._slopes = Buffered(ca.Function("slopes", [vector, model.p, sizes], scaled))
        self._curvature = Buffered(ca.Function("bends", [vector, model.p, weights], [ca.densify(curvature)]))
        self._smooth = not has_kinks(ca.Function("cost", [vector, model.p], [rows[0]]))
        quadratic = ca.is_linear(rows[1:], vector) and ca.is_quadratic(rows[0], vector)
        exact = quadratic and not has_kinks(ca.Function("rows", [vector, model.p], [rows, slopes]))
        self._settled = np.inf if exact else SETTLED
        own = np.zeros(1 + program.equations, dtype=bool)
        self._equations = np.concatenate([[False], ~own[1:], model.is_equation])
        self._hard = np.append(own, ~(model.soft | model.is_equation | model.is_implied))
        self._soft = np.append(own, model.soft)
        self._faces: Recent[bytes, _Face] = Recent(8)

    def follow(self, earlier: Array, then: Array, now: Array, aims: Aims) -> Array | None:
        """From the one for the parameters `then`. None where this method cannot tell."""
        lower, upper, sizes = self._program.lower, self._program.upper, aims.sizes
        face, vector = self._face_of(earlier, then, sizes), earlier.copy()
        vector[face.at_upper], vector[face.at_lower] = upper[face.at_upper], lower[face.at_lower]

        for _ in range(ITERATIONS):
            rows, misses = self._rows(vector, now, sizes), aims.misses(vector)
            if not math.isfinite(sum(rows.values.tolist()) + sum(rows.norms.tolist())):
                return None
            slopes, values = rows.slopes[face.held], rows.values[face.held]
            step, freedom = _nearest_on(slopes, values, aims.slopes, misses, face.axes)
            if freedom.size:
                prices, binding = np.eye(1, rows.values.size)[0], np.vstack([slopes, aims.slopes]) @ face.axes
                prices[face.held] = _prices(rows.slopes[0] @ face.axes, binding)[: face.held.size]
                curvature = self._curvature(vector, now, prices / rows.norms)[0].reshape(vector.size, -1)
                step = self._cheapest(rows.slopes[0], curvature * np.outer(sizes, sizes), step, freedom)
            vector += step * sizes
            if not (length := np.abs(step).max()) > self._settled:
                break

        left = rows.values + rows.slopes @ step
        kept = self._hard | self._soft if freedom.size else self._hard  # A soft limit yields to the pins.
        admissible = all(
            excess <= STEADY for excess in np.abs(left[face.held]).tolist() + left[kept].tolist()
        )
        near = (np.abs(vector - earlier) <= FARTHEST * sizes) & (lower <= vector) & (vector <= upper)
        if not (length <= self._settled and admissible and all(near.tolist())):
            return None
        if (face.limited or freedom.size) and not self._is_best(
            face, rows, aims, misses + aims.slopes @ step
        ):
            return None
        on_pin = np.abs(vector - aims.pins) < SAME_STATE * sizes
        return np.where(on_pin, np.minimum(np.maximum(aims.pins, lower), upper), vector)

    def _face_of(self, vector: Array, parameters: Array, sizes: Array) -> _Face:
        margins, tight = ACTIVE * sizes, self._hard
        at_lower, at_upper = vector - self._program.lower < margins, self._program.upper - vector < margins
        if any(tight.tolist()):
            tight = tight & (self._rows(vector, parameters, sizes).values > -ACTIVE)

        def face() -> _Face:
            held, axes = np.flatnonzero(self._equations | tight), self._axes[:, ~(at_lower | at_upper)]
            return _Face(
                at_lower, at_upper, tight, held, axes, bool((at_lower != at_upper).any() or tight.any())
            )

        return self._faces.get(at_lower.tobytes() + at_upper.tobytes() + tight.tobytes(), face)

    def _rows(self, vector: Array, parameters: Array, sizes: Array) -> _Rows:
        values, flat, norms = self._slopes(vector, parameters, sizes)
        return _Rows(values, flat.reshape(values.size, -1), norms)

    def _is_best(self, face: _Face, rows: _Rows, aims: Aims, misses: Array) -> bool:
        """Where some limit is active, or the cost has had a say."""
        if not face.limited:  # A pin that is missed has no slope here, as x² at 0, and may be met elsewhere.
            return not np.abs(misses).max(initial=0) > STEADY
        at_lower, at_upper, axes = face.at_lower, face.at_upper, self._axes
        limits = np.vstack([-axes[at_lower & ~at_upper], axes[at_upper & ~at_lower], rows.slopes[face.tight]])
        fixed = np.vstack([rows.slopes[self._equations], axes[at_lower & at_upper]])
        return _presses(limits, fixed, rows.slopes[0], aims.slopes, misses)

    def _cheapest(self, gradient: Array, curvature: Array, step: Array, freedom: Array) -> Array:
        """NaN unless the cost has a strict minimum there. Inputs that do the same may keep their shares."""
        if not (self._smooth and np.isfinite(curvature.sum())):
            return step * np.nan
        bends, axes = np.linalg.eigh(freedom.T @ curvature @ freedom)
        axes, least = freedom @ axes, NO_RANK * np.abs(curvature).max()
        bent, pulls = bends > least, (gradient + curvature @ step) @ axes
        moves_states = np.abs(axes[self._program.model.at.states][:, ~bent]).max(initial=0) > NO_RANK
        if moves_states or bends[0] < -least or np.abs(pulls[~bent]).max(initial=0) > NO_SLOPE:
            return step * np.nan
        return np.asarray(step - axes[:, bent] @ (pulls[bent] / bends[bent]))


def _nearest_on(slopes: Array, values: Array, aims: Array, misses: Array, axes: Array) -> tuple[Array, Array]:
    """`_nearest` for the rows and then for the aims. Where those leave no freedom, one call does both."""
    spare = axes.shape[1] - len(slopes)
    if misses.size and 0 <= spare <= misses.size:
        second, first, _, back, _ = dgglse(aims @ axes, slopes @ axes, misses, values)
        if min(map(abs, first.diagonal(spare).tolist() + second.diagonal()[:spare].tolist())) > FULL_RANK:
            return -(axes @ back), axes[:, :0]
    return _nearest(aims, misses, *_nearest(slopes, values, np.zeros(len(axes)), axes))


def _nearest(slopes: Array, values: Array, step: Array, freedom: Array) -> tuple[Array, Array]:
    """The step that brings these rows nearest to zero within `freedom`, and the directions that stay free."""
    if not (slopes.size and freedom.size):
        return step, freedom
    left, sizes, right, _ = dgesdd(slopes @ freedom)
    rank, directions = np.count_nonzero(sizes > NO_RANK), freedom @ right.T
    along = (values + slopes @ step) @ left[:, :rank] / sizes[:rank]
    return step - directions[:, :rank] @ along, directions[:, rank:]


def _prices(gradient: Array, slopes: Array) -> Array:
    """The multipliers of rows with these slopes."""
    return np.asarray(np.linalg.lstsq(slopes.T, -gradient, rcond=NO_RANK)[0])


def _presses(limits: Array, fixed: Array, gradient: Array, aims: Array, misses: Array) -> bool:
    """Whether the pins, or else the cost, press against every active limit; and missed pins against one."""
    if np.abs(misses).max(initial=0) > STEADY:
        pull = misses @ aims
        by_pins = _prices(pull / np.linalg.norm(pull), np.vstack([limits, fixed]))[: len(limits)]
        if (by_pins < -NO_SLOPE).any() or not (by_pins > NO_SLOPE).any():
            return False
        fixed, limits = np.vstack([fixed, limits[by_pins > NO_SLOPE]]), limits[by_pins <= NO_SLOPE]
    return bool((_prices(gradient, np.vstack([limits, fixed, aims]))[: len(limits)] >= -NO_SLOPE).all())
