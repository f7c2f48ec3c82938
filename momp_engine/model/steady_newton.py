"""Follows an equilibrium through a small change of the parameters, by Newton's method.

Each step serves three aims, every one within what the earlier ones leave free: to be steady on the limits
that were active, to be nearest to the pins, and to cost least. Whatever else may happen is left to IPOPT.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgesdd

from momp_engine.model.diagnosis import has_kinks
from momp_engine.model.steady_program import SteadyProgram
from momp_engine.numerics import Array, Buffered, lengths
from momp_engine.numerics.tolerances import ACTIVE, NO_SLOPE, SAME_STATE, STEADY

LARGEST = 200  # Variables. Beyond that, a sparse solver is quicker.
ITERATIONS = 8
SETTLED = 1e-5  # A step, of size. The error that remains is about its square.
FARTHEST = 0.3  # Of size. An equilibrium that moves farther may be on another branch.
NO_RANK = 1e-9


@dataclass(frozen=True)
class _Rows:
    """The program's rows at one vector, in units of size, each over the length of its slope."""

    values: Array
    slopes: Array
    norms: Array


class SteadyNewton:
    """Its vectors are those of the program."""

    def __init__(self, program: SteadyProgram) -> None:
        model, vector = program.model, ca.SX.sym("v", program.lower.size)
        rows = program.rows.function(vector, model.p)[0]
        weights = ca.SX.sym("w", rows.numel())
        slopes, curvature = ca.jacobian(rows, vector).T, ca.hessian(ca.dot(weights, rows), vector)[0]
        self._program, self._axes = program, np.eye(vector.numel())
        self._slopes = Buffered(ca.Function("slopes", [vector, model.p], [rows, ca.densify(slopes)]))
        self._curvature = Buffered(ca.Function("bends", [vector, model.p, weights], [ca.densify(curvature)]))
        self._smooth = not has_kinks(ca.Function("cost", [vector, model.p], [rows[0]]))
        quadratic = ca.is_linear(rows[1:], vector) and ca.is_quadratic(rows[0], vector)
        self._settled = np.inf if quadratic and not has_kinks(self._slopes.function) else SETTLED
        own = np.zeros(1 + program.equations, dtype=bool)
        self._equations = np.concatenate([[False], ~own[1:], model.is_equation])
        self._hard = np.append(own, ~(model.soft | model.is_equation | model.is_implied))
        self._soft = np.append(own, model.soft)

    def follow(
        self, earlier: Array, then: Array, now: Array, pins: Array, weights: Array, sizes: Array
    ) -> Array | None:
        """From the one for the parameters `then`. None where this method cannot tell."""
        lower, upper = self._program.lower, self._program.upper
        at_lower, at_upper = earlier - lower < ACTIVE * sizes, upper - earlier < ACTIVE * sizes
        vector, free = np.where(at_lower, lower, np.where(at_upper, upper, earlier)), ~(at_lower | at_upper)
        tight = self._hard
        if tight.any():
            tight = tight & (self._rows(earlier, then, sizes).values > -ACTIVE)
        held, pinned = self._equations | tight, weights > 0
        aims = self._axes[pinned] * np.sqrt(weights / (weights.max() or 1))

        for _ in range(ITERATIONS):
            rows, misses = self._rows(vector, now, sizes), aims @ (np.where(pinned, vector - pins, 0) / sizes)
            if not np.isfinite(rows.values.sum() + rows.slopes.sum()):
                return None
            step, freedom = _nearest(rows.slopes[held], rows.values[held], 0 * vector, self._axes[:, free])
            step, freedom = _nearest(aims, misses, step, freedom)
            if freedom.size:
                prices = np.eye(1, held.size)[0]
                binding = np.vstack([rows.slopes[held], aims])[:, free]
                prices[held] = _prices(rows.slopes[0, free], binding)[: held.sum()]
                curvature = self._curvature(vector, now, prices / rows.norms)[0].reshape(vector.size, -1)
                step = self._cheapest(rows.slopes[0], curvature * np.outer(sizes, sizes), step, freedom)
            vector = vector + step * sizes
            if not np.abs(step).max() > self._settled:
                break

        left = rows.values + rows.slopes @ step
        kept = self._hard | self._soft if freedom.size else self._hard  # A soft limit yields to the pins.
        admissible = np.abs(left[held]).max() <= STEADY and (left[kept] <= STEADY).all()
        near = (np.abs(vector - earlier) <= FARTHEST * sizes) & (lower <= vector) & (vector <= upper)
        if not (np.abs(step).max() <= self._settled and admissible and near.all()):
            return None
        misses += aims @ step
        missed = np.abs(misses).max(initial=0) > STEADY
        if missed and freedom.size and not tight.any() and (at_lower == at_upper).all():
            return None  # A pin has no slope here, as x² at 0, and may be met elsewhere.
        if (at_lower != at_upper).any() or tight.any():
            limits = np.vstack(
                [-self._axes[at_lower & ~at_upper], self._axes[at_upper & ~at_lower], rows.slopes[tight]]
            )
            fixed = np.vstack([rows.slopes[self._equations], self._axes[at_lower & at_upper]])
            if not _presses(limits, fixed, rows.slopes[0], aims, misses):
                return None
        return np.where(np.abs(vector - pins) < SAME_STATE * sizes, np.clip(pins, lower, upper), vector)

    def _rows(self, vector: Array, parameters: Array, sizes: Array) -> _Rows:
        values, flat = self._slopes(vector, parameters)
        slopes = flat.reshape(values.size, -1) * sizes
        norms = lengths(slopes)[:, 0]
        norms[norms == 0] = 1
        return _Rows(values / norms, slopes / norms[:, None], norms)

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
