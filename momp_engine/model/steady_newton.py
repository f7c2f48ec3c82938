"""Follows an equilibrium through a small change of the parameters, by Newton's method.

Each step serves three aims, every one within what the earlier ones leave free: to be steady on the limits
that were active, to be nearest to the pins, and to cost least. Whatever else may happen is left to IPOPT.
"""

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgesdd

from momp_engine.model.diagnosis import has_kinks
from momp_engine.model.steady_program import SteadyProgram
from momp_engine.numerics import Array, Buffered, Mask, lengths
from momp_engine.numerics.tolerances import ACTIVE, NO_SLOPE, STEADY

LARGEST = 200  # Variables. Beyond that, a sparse solver is quicker.
ITERATIONS = 8
SETTLED = 1e-6  # A step, of size. The error that remains is about its square.
FARTHEST = 0.3  # Of size. An equilibrium that moves farther may be on another branch.
NO_RANK = 1e-9


class SteadyNewton:
    """Its vectors and rows are those of the program."""

    def __init__(self, program: SteadyProgram) -> None:
        model, point = program.model, ca.SX.sym("v", program.lower.size)
        self._program, self._equations = program, slice(1, 1 + program.equations)
        self._limits, self._soft = slice(1 + program.equations, None), model.soft
        rows = program.rows.function(point, model.p)[0]
        weights = ca.SX.sym("w", rows.numel())
        slopes, curvature = ca.jacobian(rows, point).T, ca.hessian(ca.dot(weights, rows), point)[0]
        self._slopes = Buffered(ca.Function("slopes", [point, model.p], [rows, ca.densify(slopes)]))
        self._curvature = Buffered(
            ca.Function("curvature", [point, model.p, weights], [ca.densify(curvature)])
        )
        self._smooth = not has_kinks(ca.Function("cost", [point, model.p], [rows[0]]))

    def follow(
        self, earlier: Array, then: Array, now: Array, pins: Array, weights: Array, sizes: Array
    ) -> Array | None:
        """From the one for the parameters `then`. None where this method cannot tell."""
        program, point = self._program, earlier
        sides = 1.0 * (earlier >= program.upper) - (earlier <= program.lower)  # 0 if it cannot move at all.
        free = (program.lower < earlier) & (earlier < program.upper)
        held = np.zeros(program.expressions.numel(), dtype=bool)
        held[self._equations] = True
        if self._soft.size:
            held[self._limits] = (self._excess(earlier, then, sizes) > -ACTIVE) & ~self._soft
        aims = np.diag(np.sqrt(weights / (weights.max() or 1)))[weights > 0]

        for _ in range(ITERATIONS):
            values, slopes, norms = self._linearised(point, now, sizes)
            misses = aims @ (np.where(weights > 0, point - pins, 0) / sizes)
            if not np.isfinite(values.sum() + slopes.sum()):
                return None
            step, freedom = np.zeros(point.size), np.eye(point.size)[:, free]
            step, freedom = _least_squares(slopes[held], values[held], step, freedom)
            step, freedom = _least_squares(aims, misses, step, freedom)
            if freedom.size:
                multipliers = np.eye(1, values.size)[0]
                multipliers[held] = _multipliers(slopes[0], np.vstack([slopes[held], aims]), free)[
                    : held.sum()
                ]
                curvature = self._curvature(point, now, multipliers / norms)[0].reshape(point.size, -1)
                if (
                    cheapest := self._cheapest(slopes[0], curvature * np.outer(sizes, sizes), step, freedom)
                ) is None:
                    return None
                step = cheapest
            point = point + step * sizes
            if np.abs(step).max() < SETTLED:
                break
        else:
            return None

        steady = np.abs(values[held] + slopes[held] @ step).max() <= STEADY
        near = (np.abs(point - earlier) <= FARTHEST * sizes).all()
        if not (steady and near and (program.lower <= point).all() and (point <= program.upper).all()):
            return None
        if self._soft.size:  # A soft constraint matters only where there is a choice.
            counts = ~self._soft | bool(freedom.size)
            if (self._excess(point, now, sizes)[counts] > STEADY).any():
                return None
        normals = np.vstack(
            [np.diag(sides)[sides != 0], slopes[self._limits][held[self._limits] & self._one_sided]]
        )
        if normals.size:
            fixed = np.vstack([slopes[self._equations], slopes[self._limits][program.model.is_equation]])
            fixed = np.vstack([fixed, np.eye(point.size)[program.lower == program.upper]])
            if not _presses(slopes[0], aims, misses + aims @ step, fixed, normals):
                return None
        return np.where(np.abs(point - pins) < 1e-12 * sizes, pins, point)

    @property
    def _one_sided(self) -> Mask:
        return ~(self._program.model.is_equation | self._program.model.is_implied)

    def _linearised(self, point: Array, parameters: Array, sizes: Array) -> tuple[Array, Array, Array]:
        """The rows and their slopes in units of size, each over its slope's length; and those lengths."""
        values, flat = self._slopes(point, parameters)
        slopes = flat.reshape(values.size, -1) * sizes
        norms = lengths(slopes)[:, 0]
        norms[norms == 0] = 1
        return values / norms, slopes / norms[:, None], norms

    def _excess(self, point: Array, parameters: Array, sizes: Array) -> Array:
        return self._linearised(point, parameters, sizes)[0][self._limits]

    def _cheapest(self, gradient: Array, curvature: Array, step: Array, freedom: Array) -> Array | None:
        """None unless the cost has a strict minimum there. Inputs that do the same may keep their shares."""
        if not (self._smooth and np.isfinite(curvature.sum())):
            return None
        bends, axes = np.linalg.eigh(freedom.T @ curvature @ freedom)
        axes, bent = freedom @ axes, bends > NO_RANK * np.abs(curvature).max()
        pulls = (gradient + curvature @ step) @ axes
        moves_states = np.abs(axes[self._program.model.at.states][:, ~bent]).max(initial=0) > NO_RANK
        if moves_states or bends[0] < -NO_SLOPE or np.abs(pulls[~bent]).max(initial=0) > NO_SLOPE:
            return None
        return np.asarray(step - axes[:, bent] @ (pulls[bent] / bends[bent]))


def _least_squares(rows: Array, values: Array, step: Array, freedom: Array) -> tuple[Array, Array]:
    """The step that brings the rows nearest to zero within `freedom`, and the directions that stay free."""
    if not (rows.size and freedom.size):
        return step, freedom
    left, sizes, right, _ = dgesdd(rows @ freedom)
    rank, directions = int((sizes > NO_RANK).sum()), freedom @ right.T
    return step - directions[:, :rank] @ ((values + rows @ step) @ left[:, :rank] / sizes[:rank]), directions[
        :, rank:
    ]


def _multipliers(gradient: Array, rows: Array, free: Mask | slice) -> Array:
    return np.asarray(np.linalg.lstsq(rows[:, free].T, -gradient[free], rcond=NO_RANK)[0])


def _presses(gradient: Array, aims: Array, misses: Array, fixed: Array, normals: Array) -> bool:
    """Whether the pins, or else the cost, press against every active limit."""
    everywhere, count = slice(None), len(normals)
    if np.abs(misses).max(initial=0) > STEADY:
        pull = misses @ aims
        by_pins = _multipliers(pull / np.linalg.norm(pull), np.vstack([normals, fixed]), everywhere)[:count]
        if (by_pins < -NO_SLOPE).any():
            return False
        fixed, normals = np.vstack([fixed, normals[by_pins > NO_SLOPE]]), normals[by_pins <= NO_SLOPE]
    by_cost = _multipliers(gradient, np.vstack([normals, fixed, aims]), everywhere)[: len(normals)]
    return bool((by_cost >= -NO_SLOPE).all())
