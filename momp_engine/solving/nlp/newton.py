"""Newton's method on the optimality conditions, with an active set: the quick way from a good start.

It has no line search and gives up early. What it returns meets the first-order and the second-order
conditions. kernel.c has the same method for compiled models: change both together.
"""

import numpy as np

from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import NEWTON_SIGN, NEWTON_STEP
from momp_engine.solving.interface import Iterate
from momp_engine.solving.nlp.active_set import ActiveSet
from momp_engine.solving.nlp.band import Band
from momp_engine.solving.nlp.condensed import Condensed
from momp_engine.solving.nlp.conditions import Conditions
from momp_engine.solving.nlp.curvature import BandedCurvature, Curvature, SparseCurvature
from momp_engine.solving.nlp.sparse import Sparse

ITERATIONS = 20
FACTORISATIONS = 30
ASTRAY = 2.0  # A step of this many scales comes from a wrong active set or a poor start.
COSTLY_FACTORS = 10_000  # Size times bandwidth squared. Below it, factorising costs less than an iteration.
PROXIMAL = 1e-9  # Keeps a point still in directions that do not matter.
DEPENDENT_ROWS = 1e-14  # Lets rows that repeat each other share their multiplier.


def regularisation(conditions: Conditions) -> Array:
    return np.where(conditions.is_row, -DEPENDENT_ROWS, PROXIMAL)


def has_costly_factors(conditions: Conditions) -> bool:
    return conditions.size * conditions.bandwidth**2 > COSTLY_FACTORS


class Newton:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions, n, is_row = conditions, conditions.size, conditions.is_row
        self._now, self._next = np.zeros(2 * n), np.zeros(2 * n)  # The state, and as the step predicts it.
        self._y, self._residual = self._now[:n], self._now[n:]
        self._next_y, self._next_residual = self._next[:n], self._next[n:]
        # The entries are the stages' Jacobians and Hessians at the latest point.
        self._evaluate, self._entries = conditions.lineariser(self._y, self._residual)

        self._matrix, self._curvature = _algebra(conditions)
        self._active = ActiveSet(conditions)
        self._matrix.entries[self._matrix.places(*conditions.links)] = 1
        self._targets = self._matrix.places(*conditions.places)
        self._shift, self._moving = regularisation(conditions), np.flatnonzero(conditions.moving)
        self._costly = has_costly_factors(conditions)
        self._multipliers, self._is_variable = np.flatnonzero(is_row), ~is_row

    def minimise(self, start: Iterate) -> tuple[Iterate, bool] | None:
        """The minimum near `start`, and whether it is unique."""
        with np.errstate(all="ignore"):
            if (found := self._converge(self._conditions.enter(start))) is None:
                return None
            layout = self._active.layout
            pushing = layout.equations | (layout.held & (np.abs(self._seen) > 10 * NEWTON_SIGN))
            unique = self._curvature.is_positive(self._entries, pushing)
            return (
                (self._conditions.leave(found), unique)
                if unique or self._curvature.is_nonnegative(self._entries, layout.held)
                else None
            )

    def _converge(self, start: Iterate) -> Iterate | None:
        y, step, conditions = self._y, self._matrix.vector, self._conditions
        y[:] = start.y
        np.copyto(y, np.minimum(np.maximum(y, conditions.lower), conditions.upper), where=self._is_variable)
        self._active.hold(start.sides)
        self._factorisations, previous = 0, np.inf
        stale = 0.0  # How far the point has moved since the factors that are kept were made.
        for iteration in range(ITERATIONS):
            self._linearise()
            if not (stale and self._step()):
                stale = 0.0
                if not self._solve_quadratic():
                    return None
            y[:] = self._next_y
            primal = _largest(step[self._moving])
            dual = _largest(step[self._multipliers]) / (1 + _largest(y[self._multipliers]))
            if primal * (primal + dual + stale) < NEWTON_STEP and dual < 1e-3:
                if dual > NEWTON_SIGN:
                    self._evaluate()  # The curvature depends on the multipliers.
                return Iterate(y.copy(), self._active.layout.sides)
            if not primal < (5 * ASTRAY if iteration < 3 else 4 * previous + 1e-3):
                return None
            quick = self._costly and iteration and primal < 0.1 * previous and dual < 0.01
            previous, stale = primal, stale + primal + dual if quick else 0.0
        return None

    def with_multipliers(self, start: Iterate) -> Iterate:
        """The same point with the least multipliers that fit it best, whatever it came with."""
        conditions, active, start = self._conditions, self._active, self._conditions.enter(start)
        self._y[:] = np.where(conditions.is_row, 0, start.y)
        self._linearise()
        values = self._now[active.value_at]
        touched = (values > conditions.upper - NEWTON_SIGN).view(np.int8) - (
            values < conditions.lower + NEWTON_SIGN
        )
        active.hold(np.where(start.sides, start.sides, touched))
        self._matrix.factorise(np.where(conditions.is_row, -1e-13, 1.0), active.layout.unit_rows)
        self._step()
        y = np.where(conditions.is_row, self._matrix.vector, start.y)
        return conditions.leave(Iterate(y, active.layout.sides))

    def first_step(self, start: Iterate, kept: int) -> tuple[Iterate, Array] | None:
        active = self._active
        active.hold(start.sides)
        self._y[:], active.wanted[kept] = start.y, start.y[kept]
        self._linearise()
        if not self._matrix.factorise(self._shift, active.layout.unit_rows):
            return None
        self._step()
        return Iterate(self._matrix.vector, active.layout.sides), self._residual

    def _linearise(self) -> None:
        self._evaluate()
        self._matrix.entries[self._targets] = self._entries

    def _step(self) -> bool:
        """Steps with the factors at hand, and tells whether the active set is still right."""
        matrix, active = self._matrix, self._active
        np.subtract(active.wanted, self._now[active.layout.solved_for], out=matrix.vector)
        matrix.solve()
        self._next_y[:] = matrix.vector
        matrix.product(self._next_residual)
        self._next += self._now
        self._seen = seen = self._next[active.layout.watched]
        return not np.count_nonzero((seen < active.least) | (seen > active.most))

    def _solve_quadratic(self) -> bool:
        """Finds the step and its active set, by the primal-dual method of Hintermüller, Ito and Kunisch."""
        active, tried = self._active, set()
        while self._factorisations < FACTORISATIONS and (key := active.layout.sides.tobytes()) not in tried:
            tried.add(key)
            self._factorisations += 1
            if not self._matrix.factorise(self._shift, active.layout.unit_rows):
                return False
            if self._step():
                return True
            if len(tried) > 2 and _largest(self._matrix.vector[self._moving]) > ASTRAY:
                return False
            crossed = (self._seen > active.most).view(np.int8) - (self._seen < active.least)
            active.hold(np.where(active.layout.held, active.layout.sides * (crossed == 0), crossed))
        return False


def _algebra(conditions: Conditions) -> tuple[Band | Sparse, Curvature]:
    if isinstance(conditions, Condensed):
        return Sparse(conditions.pattern), SparseCurvature(conditions)
    return Band(conditions.size, conditions.bandwidth), BandedCurvature(conditions.program)


def _largest(vector: Array) -> float:
    return abs(vector.item(np.abs(vector).argmax()))  # Quicker than `max`, and it finds a NaN too.
