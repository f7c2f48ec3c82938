"""Newton's method on the optimality conditions, with an active set: the quick way from a good start.

It has no line search and gives up early. A minimum that it returns meets the first-order and the second-order
conditions. Only its linear algebra is compiled; `algebra/system.py` has that interface, and the terms.
"""

import time
from collections.abc import Sequence
from ctypes import CDLL

import numpy as np
from numpy.typing import NDArray

from momp_engine.numerics import Array, immutable
from momp_engine.numerics.tolerances import ADMISSIBLE, FLAT, NEWTON_BOUND, NEWTON_SIGN, NEWTON_STEP
from momp_engine.solving.interface import Iterate
from momp_engine.solving.nlp.algebra.choice import algebra_of
from momp_engine.solving.nlp.algebra.system import System
from momp_engine.solving.nlp.conditions import Conditions
from momp_engine.solving.nlp.pivoting import Pivots

ITERATIONS = 20
FACTORISATIONS = 30
ASTRAY = 2.0  # A step of this many scales comes from a wrong active set or a poor start.
DEPENDENT_ROWS = 1e-14  # Lets rows that repeat each other share their multiplier.
FIRM = 10 * NEWTON_SIGN  # A weaker force may not be there at all.
PENALTIES = (1e7, 1e10)  # Of the curvature test. Long horizons need the larger, which is less keen.
CLEAR_PIVOT = 1e-3  # Smaller ones may come from the proximal term, and leave it to the curvature test.
SHIFTING = 100  # About the most that a pivot changes by, for a unit move and unit multipliers.
# Along a flat valley, steps hardly shrink and the multipliers stand still. Damping then ends the steps,
# unless the slope is above about 1e-10.
CREEPING, STILL, FLAT_DAMPING = 0.8, 1e-7, 1e-4

DAMPED_TRIALS = 50
LEAST_DAMPING = 1e-4  # Of the largest multiplier, which the Hessian grows with.
RADIUS, NEAR = 0.3, 1e-5  # Of scale: the longest damped step, and the one that ends them.


@immutable
class FirstStep:
    """Newton's step from a start, in the conditions' unknowns. The arrays are only lent."""

    step: Array
    sides: NDArray[np.int8]
    residual: Array  # At the start.
    weakest: float  # The least force on a side, after the step.


class Newton:
    def __init__(self, conditions: Conditions, kernel: CDLL | None, *, pivots: bool = False) -> None:
        self._conditions, self._system = conditions, System(conditions)
        self._algebra = algebra_of(self._system, kernel)
        self._pivots = Pivots(self._system, self._algebra) if pivots else None

    def minimise(self, start: Iterate) -> tuple[Iterate, bool] | None:
        """The minimum near `start`, and whether it is unique."""
        conditions, system, algebra = self._conditions, self._system, self._algebra
        start, y = conditions.enter(start), system.y
        y[...], system.sides[...] = start.y, start.sides
        algebra.project()
        self._factorisations, previous, creeping, damping = FACTORISATIONS, np.inf, 0, 0.0
        stale = 0.0  # How far the point has moved since the factors that are kept were made.
        for iteration in range(ITERATIONS):
            algebra.linearise()
            if not (stale and _keeps_the_sides(figures := algebra.solve())):
                stale = 0.0
                if not (figures := self._solve_quadratic(damping, patient=conditions.program.stages.elastic)):
                    return None
            y += system.step
            _, weakest, primal, dual, multipliers, pivot = figures
            if primal < NEWTON_STEP and dual * DEPENDENT_ROWS > ADMISSIBLE:
                return None  # The held rows contradict each other, and only their multipliers grow.
            dual /= 1 + multipliers
            moved = stale + primal + dual
            clear = pivot > CLEAR_PIVOT + SHIFTING * moved * (1 + multipliers)
            if primal * moved < NEWTON_STEP and dual < 1e-3:
                found = conditions.leave(Iterate(y.copy(), system.sides.copy()))
                if weakest > FIRM and clear and not damping:
                    return found, True
                minimum = self._second_order(found, relinearise=dual > NEWTON_SIGN)
                return None if damping and minimum and minimum[1] else minimum  # It was no valley after all.
            if not primal < (5 * ASTRAY if iteration < 3 else 4 * previous + 1e-3):
                return None
            creeping = creeping + 1 if primal > CREEPING * previous and dual < STILL else 0
            damping = FLAT_DAMPING if creeping > 1 else damping
            quick = algebra.is_costly and primal < 0.1 * (previous if iteration else 0.1) and dual < 0.01
            # A step that will only confirm needs new factors only where they may spare the curvature test.
            confirms = not stale and primal * moved * moved < NEWTON_STEP and (clear or pivot < CLEAR_PIVOT)
            previous, stale = primal, moved if quick or confirms else 0.0
        return None

    def approach(self, start: Iterate, deadline: float) -> Iterate | None:
        """From afar to where `minimise` can finish, by Levenberg and Marquardt's damped steps.

        The damping grows until the step's quadratic program is convex, and its active set is found.
        """
        conditions, system, algebra = self._conditions, self._system, self._algebra
        start, damping, share = conditions.enter(start), 0.0, LEAST_DAMPING
        system.y[:], sides = start.y, start.sides
        algebra.linearise()
        for _ in range(DAMPED_TRIALS):
            system.sides[:] = sides
            self._factorisations = FACTORISATIONS // 3
            largest = 1 + np.abs(system.y[conditions.is_row]).max()
            least = share * largest
            if damping > largest / LEAST_DAMPING or time.monotonic() > deadline:
                break
            figures = self._solve_quadratic(damping)
            if not (
                figures
                and figures[2] < ASTRAY
                and algebra.is_convex(damping, -1 / PENALTIES[1], -FLAT * PENALTIES[0])
            ):
                damping = max(10 * damping, least)
                continue
            system.y += system.step * (RADIUS / max(RADIUS, length := figures[2]))
            sides = system.sides.copy()
            if length < NEAR:
                if damping <= 1 + figures[4]:
                    return conditions.leave(Iterate(system.y.copy(), sides))
                damping = 1 + figures[4]  # It was for multipliers that had run off, and kept the step short.
            if length < RADIUS / 10 and 0 < damping <= least:
                share /= 10  # The curvature that decides is far below the multipliers.
            if length < RADIUS / 2:
                damping = damping / 4 if damping > least else 0.0
            algebra.linearise()
        return None

    def with_multipliers(self, start: Iterate) -> Iterate:
        """The same point with the least multipliers that fit it best, whatever it came with."""
        conditions, system, start = self._conditions, self._system, self._conditions.enter(start)
        system.y[:] = np.where(conditions.is_row, 0, start.y)
        self._algebra.linearise()
        values = np.where(conditions.is_row, system.residual, system.y)
        system.sides[:] = np.where(start.sides, start.sides, conditions.beyond(values, -NEWTON_SIGN))
        if self._algebra.factorise(1.0, -1e-13):
            self._algebra.solve()
            system.y += system.step * conditions.is_row
        return conditions.leave(Iterate(system.y.copy(), system.sides.copy()))

    def is_minimum(self, stationary: Iterate) -> bool:
        """Whether no curvature is negative along its sides."""
        stationary = self._conditions.enter(stationary)
        self._system.y[:], self._system.sides[:] = stationary.y, stationary.sides
        self._algebra.linearise()
        return self._curves_up(-FLAT)

    def first_step(self, start: Iterate, kept: int) -> FirstStep | None:
        """No bound joins or leaves, and the idle row `kept` keeps its multiplier."""
        system = self._system
        system.y[:] = start.y
        system.sides[:] = start.sides
        self._algebra.linearise()
        if not self._algebra.factorise(0.0, -DEPENDENT_ROWS):
            return None
        system.y[kept] = 0  # An idle row steps to a multiplier of 0, so from here it stays.
        weakest = self._algebra.solve()[1]
        return FirstStep(system.step, system.sides, system.residual, weakest)

    def residual(self, y: Array) -> Array:
        """In the conditions' unknowns. It is only lent."""
        self._system.y[:] = y
        self._algebra.linearise()
        return self._system.residual

    def _solve_quadratic(self, damping: float = 0.0, *, patient: bool = False) -> Sequence[float]:
        """Finds the step and its active set, by the primal-dual method of Hintermüller, Ito and Kunisch."""
        system, first = self._system, None
        tried: list[bytes] = []
        while self._factorisations:
            self._factorisations -= 1
            if not self._algebra.factorise(damping, -DEPENDENT_ROWS):
                break
            if _keeps_the_sides(figures := self._algebra.solve()):
                return figures
            if self._pivots and not tried:
                first = system.sides.copy(), system.seen.copy()
            tried.append(system.sides.tobytes())
            self._algebra.revise()
            if system.sides.tobytes() in tried or (len(tried) > 2 and figures[2] > ASTRAY):
                break
        if first is None or self._pivots is None:
            return ()
        system.sides[:], system.seen[:] = first
        return self._pivots.solve(damping, -DEPENDENT_ROWS, patient=patient)

    def _second_order(self, found: Iterate, *, relinearise: bool) -> tuple[Iterate, bool] | None:
        """Unique with curvature along the firm bounds alone; a minimum with none negative along them all."""
        system, algebra, sides = self._system, self._algebra, self._system.sides.copy()
        if relinearise:
            algebra.linearise()  # The curvature depends on the multipliers.
        for held, margin in ((sides * (np.abs(system.seen) > FIRM), FLAT), (sides, -FLAT)):
            system.sides[:] = held
            if self._curves_up(margin):
                return found, margin > 0
        return None

    def _curves_up(self, margin: float) -> bool:
        return any(self._algebra.is_convex(0.0, -1 / penalty, margin * penalty) for penalty in PENALTIES)


def _keeps_the_sides(figures: Sequence[float]) -> bool:
    return not (figures[0] > NEWTON_BOUND or figures[1] < -NEWTON_SIGN)
