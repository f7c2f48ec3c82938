"""Follows an equilibrium through a small change of the parameters, by Newton's method.

Each step serves three aims, every one within what the earlier ones leave free: to be steady on the limits
that were active, to be nearest to the pins, and to cost least. Whatever else may happen is left to IPOPT.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgelss, dgesdd, dgglse, dsyevd

from momp_engine.model.diagnosis import has_kinks
from momp_engine.model.pin_prices import FULL_RANK, unit_slopes
from momp_engine.model.steady_program import SteadyProgram
from momp_engine.numerics import Array, Buffered, Indices, Mask, Recent
from momp_engine.numerics.tolerances import ACTIVE, NO_SLOPE, SAME_STATE, STEADY

LARGEST = 200  # Variables. Beyond that, a sparse solver is quicker.
ITERATIONS = 8
SETTLED = 1e-5  # A step, of size. The error that remains is about its square.
FARTHEST = 0.3  # Of size. An equilibrium that moves farther may be on another branch.
NO_RANK = 1e-9


class Aims:
    """The pins as rows, in units of size. NaN stands for no pin."""

    def __init__(self, pins: Array, weights: Array, sizes: Array) -> None:
        roots = np.sqrt(weights / (weights.max() or 1))
        self.pinned, self.sizes = np.flatnonzero(roots), sizes
        self.slopes: Array = np.diag(roots)[self.pinned]
        self.numbers = np.concatenate([sizes, pins, roots])


@dataclass(frozen=True)
class _Face:
    """The limits that are active."""

    at_lower: Mask
    at_upper: Mask
    tight: Mask  # Among the rows.
    held: Indices  # Those and the equations.
    is_held: Array  # The same as zeros and ones.
    free: Indices  # The variables that are not on a bound,
    axes: Array  # and a column for each.
    limited: bool  # Some limit could be left.


class SteadyNewton:
    """Its vectors are those of the program. Rows are in units of size, each over the length of its slope.

    On arrays this small a NumPy call costs more than its work, so CasADi does all but the factorisations.
    """

    def __init__(self, program: SteadyProgram) -> None:
        model, count = program.model, program.lower.size
        vector, sizes, pins, roots, step, earlier = (ca.SX.sym("v", count) for _ in range(6))
        rows = program.rows.function(vector, model.p)[0]
        weights = ca.SX.sym("w", rows.numel())
        slopes, curvature = ca.jacobian(rows, vector), ca.hessian(ca.dot(weights, rows), vector)[0]
        self._program, self._axes = program, np.eye(count)
        self._smooth = not has_kinks(ca.Function("cost", [vector, model.p], [rows[0]]))
        quadratic = ca.is_linear(rows[1:], vector) and ca.is_quadratic(rows[0], vector)
        exact = quadratic and not has_kinks(ca.Function("rows", [vector, model.p], [rows, slopes]))
        self._settled = np.inf if exact else SETTLED
        own = np.zeros(1 + program.equations, dtype=bool)
        self._equations = np.concatenate([[False], ~own[1:], model.is_equation])
        hard = np.append(own, ~(model.soft | model.is_equation | model.is_implied))
        self._faces: Recent[bytes, _Face] = Recent(8)

        def function(name: str, more: list[ca.SX], *results: ca.SX) -> Buffered:
            arguments = [vector, model.p, ca.vertcat(sizes, pins, roots), *more]
            return Buffered(ca.Function(name, arguments, list(map(ca.densify, results))))

        def misses(point: ca.SX) -> ca.SX:
            return ca.if_else(roots > 0, roots * (point - pins) / sizes, 0)

        (lower, upper), (units, norms) = (program.lower, program.upper), unit_slopes(slopes, sizes)
        values = rows / norms
        at_lower, at_upper = vector - lower < ACTIVE * sizes, upper - vector < ACTIVE * sizes
        active = ca.vertcat(at_lower, at_upper, (values > -ACTIVE) * ca.DM(hard * 1.0))
        self._start = function(
            "start", [], ca.if_else(at_lower, lower, ca.if_else(at_upper, upper, vector)), active
        )
        checksum = ca.sum1(values + norms)
        self._linearised = function(
            "linearised", [], ca.horzcat(units, values).T, misses(vector), norms, checksum
        )
        self._curvature = function("bends", [weights], curvature * (sizes @ sizes.T))

        moved = vector + step * sizes
        # The model's own rows: a last step across a kink leaves an error of its size, and not of its square.
        left = program.rows.function(moved, model.p)[0] / norms
        broken = [
            weights * ca.fabs(left),
            left * ca.DM(hard * 1.0),
            left * ca.DM(np.append(own, model.soft) * 1.0),
        ]
        near = [ca.fabs(moved - earlier) <= FARTHEST * sizes, lower <= moved, moved <= upper]
        verdicts = (
            ca.logic_all(ca.vertcat(*near, ca.vertcat(*broken[:2]) <= STEADY)),
            ca.logic_all(broken[2] <= STEADY),
        )
        on_pin = ca.fabs(moved - pins) < SAME_STATE * sizes
        found = ca.if_else(on_pin, ca.fmin(ca.fmax(pins, lower), upper), moved)
        self._end = function("end", [step, earlier, weights], found, misses(moved), ca.vertcat(*verdicts))

    def follow(self, earlier: Array, then: Array, now: Array, aims: Aims) -> Array | None:
        """From the one for the parameters `then`. None where this method cannot tell."""
        vector, active = self._start(earlier, then, aims.numbers)
        face = self._faces.get(active.tobytes(), lambda: self._face_of(active > 0))
        for _ in range(ITERATIONS):
            flat, misses, norms, (checksum,) = self._linearised(vector, now, aims.numbers)
            if not math.isfinite(checksum):
                return None
            rows = flat.reshape(norms.size, -1)  # Each ends with its value.
            held = rows.take(face.held, axis=0)
            step, freedom = _nearest_on(held, aims.slopes, misses.take(aims.pinned), face)
            if freedom.size:
                prices = np.eye(1, norms.size)[0]
                binding = np.concatenate([held[:, :-1], aims.slopes]) @ face.axes
                prices[face.held] = _prices(rows[0, face.free], binding)[: face.held.size]
                curvature = self._curvature(vector, now, aims.numbers, prices / norms)[0]
                step = self._cheapest(rows[0, :-1], curvature.reshape(vector.size, -1), step, freedom)
            if not max(map(abs, step.tolist())) > self._settled:
                break
            vector += step * aims.sizes
        else:
            return None

        found, misses, verdicts = self._end(vector, now, aims.numbers, step, earlier, face.is_held)
        admissible, keeps_soft = verdicts.tolist()
        if not admissible or (freedom.size and not keeps_soft):  # A soft limit yields only to the pins.
            return None
        unsure = face.limited or freedom.size
        return None if unsure and not self._is_best(face, rows[:, :-1], aims, misses[aims.pinned]) else found

    def _face_of(self, active: Mask) -> _Face:
        at_lower, at_upper, tight = np.split(active, [len(self._axes), 2 * len(self._axes)])
        held, free = self._equations | tight, np.flatnonzero(~(at_lower | at_upper))
        limited = bool((at_lower != at_upper).any() or tight.any())
        return _Face(
            at_lower, at_upper, tight, np.flatnonzero(held), held * 1.0, free, self._axes[:, free], limited
        )

    def _is_best(self, face: _Face, slopes: Array, aims: Aims, misses: Array) -> bool:
        """Where some limit is active, or the cost has had a say."""
        if not face.limited:  # A pin that is missed has no slope here, as x² at 0, and may be met elsewhere.
            return not np.abs(misses).max(initial=0) > STEADY
        at_lower, at_upper, axes = face.at_lower, face.at_upper, self._axes
        limits = np.vstack([-axes[at_lower & ~at_upper], axes[at_upper & ~at_lower], slopes[face.tight]])
        fixed = np.vstack([slopes[self._equations], axes[at_lower & at_upper]])
        return _presses(limits, fixed, slopes[0], aims.slopes, misses)

    def _cheapest(self, gradient: Array, curvature: Array, step: Array, freedom: Array) -> Array:
        """NaN unless the cost has a strict minimum there. Inputs that do the same may keep their shares."""
        if not (self._smooth and np.isfinite(curvature.sum())):
            return step * np.nan
        bends, axes, _ = dsyevd(freedom.T @ curvature @ freedom, lower=True)
        axes, least = freedom @ axes, NO_RANK * np.abs(curvature).max()
        bent, pulls = bends > least, (gradient + curvature @ step) @ axes
        if not bent[0]:  # The weakest is first.
            moves_states = np.abs(axes[self._program.model.at.states][:, ~bent]).max(initial=0) > NO_RANK
            if moves_states or bends[0] < -least or np.abs(pulls[~bent]).max() > NO_SLOPE:
                return step * np.nan
        return np.asarray(step - axes[:, bent] @ (pulls[bent] / bends[bent]))


def _nearest_on(rows: Array, aims: Array, misses: Array, face: _Face) -> tuple[Array, Array]:
    """`_nearest` for the rows and then for the aims. Where those leave no freedom, one call does both."""
    free, axes, values = face.free, face.axes, rows[:, -1]
    spare = free.size - len(rows)
    if misses.size and 0 <= spare <= misses.size:
        second, first, _, back, _ = dgglse(aims.take(free, axis=1), rows.take(free, axis=1), misses, values)
        if min(map(abs, first.diagonal(spare).tolist() + second.diagonal().tolist()[:spare])) > FULL_RANK:
            return axes.dot(-back), axes[:, :0]
    return _nearest(aims, misses, *_nearest(rows[:, :-1], values, np.zeros(len(axes)), axes))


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
    if not slopes.size:
        return np.zeros(len(slopes))
    right = np.zeros(max(slopes.shape))  # LAPACK writes them over it.
    right[: gradient.size] = -gradient
    return np.asarray(dgelss(slopes.T, right, NO_RANK)[1][: len(slopes)])


def _presses(limits: Array, fixed: Array, gradient: Array, aims: Array, misses: Array) -> bool:
    """Whether the pins, or else the cost, press against every active limit; and missed pins against one."""
    if np.abs(misses).max(initial=0) > STEADY:
        pull = misses @ aims
        by_pins = _prices(pull / np.linalg.norm(pull), np.vstack([limits, fixed]))[: len(limits)]
        if (by_pins < -NO_SLOPE).any() or not (by_pins > NO_SLOPE).any():
            return False
        fixed, limits = np.vstack([fixed, limits[by_pins > NO_SLOPE]]), limits[by_pins <= NO_SLOPE]
    return bool((_prices(gradient, np.vstack([limits, fixed, aims]))[: len(limits)] >= -NO_SLOPE).all())
