"""Newton's method on the optimality conditions, with an active set: the quick way from a good start.

It has no line search and gives up early. What it returns meets the first-order conditions; `Curvature` checks
the second-order ones.
"""

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from momp_engine.arrays import Array, Mask
from momp_engine.model.buffered import Buffered
from momp_engine.solving.band import Band
from momp_engine.solving.derivatives import Derivatives
from momp_engine.solving.transcription import Iterate, Transcription

ITERATIONS = 20
FACTORISATIONS = 30
ASTRAY = 2.0  # A step of this many scales comes from a wrong active set or a poor start.
TANGENT_REACH = 0.5
ACCURACY = 3e-12
FEASIBILITY = 1e-11
SIGN = 1e-9
PROXIMAL = 1e-9  # Keeps a point still in directions that do not matter.
DEPENDENT_ROWS = 1e-14  # Lets rows that repeat each other share their multiplier.
LARGEST_BAND = 20_000_000


def bandwidth(program: Transcription, stage: Derivatives, last: Derivatives) -> int:
    rows, columns = program.all_places(stage, last)
    return max(program.stride - program.stages.width, int(np.abs(rows - columns).max()))


class Newton:
    """Each entry of y has a *value* with bounds and a *force* that holds it there.

    For a variable they are the entry itself and the Lagrangian's gradient; for a row, its value and its
    multiplier. A step solves for one of the two, and watches the other.
    """

    def __init__(self, program: Transcription, stage: Derivatives, last: Derivatives) -> None:
        self.program, n, is_row = program, program.size, program.is_row
        # y, and then the gradient and the rows' values: at the point, and as predicted after the step.
        self._now, self._next = np.zeros(2 * n), np.zeros(2 * n)
        self._y, self._residual = self._now[:n], self._now[n:]
        self._next_y, self._next_residual = self._next[:n], self._next[n:]
        shared = {"y": self._y, "numbers": program.numbers, "residual": self._residual}
        self._linearise = Buffered(_conditions(program, stage, last), shared)
        self.entries = self._linearise.outputs[1]  # The stages' Jacobians and Hessians at the latest point.

        self._band = Band(n, bandwidth(program, stage, last))
        self._band.entries[self._band.places(*program.links)] = 1
        self._targets = self._band.places(*program.all_places(stage, last))
        self._shift = np.where(is_row, -DEPENDENT_ROWS, PROXIMAL)
        self._reuse = (
            n * self._band.width**2 > 10_000
        )  # Below that, factorising costs less than an iteration.

        own = np.arange(n)
        self._value_at, self._force_at = own + n * is_row, own + n * ~is_row
        self._force_sign = np.where(is_row, 1.0, -1.0)
        self._multipliers, self._is_variable = np.flatnonzero(is_row), ~is_row
        self._moving = np.setdiff1d(own[~is_row], program.carried[:, program.model.nx :])  # All but the sums.

    def solve(self, start: Iterate) -> Iterate | None:
        y, step = self._y, self._band.vector
        y[:] = start.y
        self._factorisations = 0
        self._hold(start.sides)
        np.copyto(
            y, np.minimum(np.maximum(y, self.program.lower), self.program.upper), where=self._is_variable
        )
        previous, stale = np.inf, 0.0  # `stale`: how far the point has moved since the matrix was factorised.
        for iteration in range(ITERATIONS):
            self._linearise.run()
            self._band.entries[self._targets] = self.entries
            if not (stale and self._step()):
                stale = 0.0
                if not self._solve_quadratic():
                    return None
            y[:] = self._next_y
            primal = _largest(step[self._moving])
            dual = _largest(step[self._multipliers]) / (1 + _largest(y[self._multipliers]))
            if primal * (primal + dual + stale) < ACCURACY and dual < 1e-3:
                if dual > SIGN:
                    self._linearise.run()  # The curvature depends on the multipliers.
                return Iterate(y.copy(), self._sides)
            if not primal < (5 * ASTRAY if iteration < 3 else 4 * previous + 1e-3):
                return None
            quick = self._reuse and iteration and primal < 0.1 * previous and dual < 0.01
            previous, stale = primal, stale + primal + dual if quick else 0.0
        return None

    def with_multipliers(self, start: Iterate) -> Iterate:
        """The same point with the least multipliers that fit it best, whatever it came with."""
        is_row = self.program.is_row
        self._y[:] = np.where(is_row, 0, start.y)
        self._linearise.run()
        values, lower, upper = self._now[self._value_at], self.program.lower, self.program.upper
        touched = (values > upper - SIGN).view(np.int8) - (values < lower + SIGN)
        self._hold(np.where(start.sides, start.sides, touched))
        self._band.entries[self._targets] = self.entries
        self._band.factorise(np.where(is_row, -1e-13, 1.0), self._unit_rows)
        self._step()
        return Iterate(np.where(is_row, self._band.vector, start.y), self._sides)

    def departed(self, start: Iterate, cap: int) -> Iterate | None:
        """From the least value of a quantity along the front's tangent, until its cap in row `cap` binds."""
        self._y[:], self._y[cap] = start.y, 1  # The cap's multiplier stands in for the old objective.
        self._hold(start.sides)
        self._wanted[cap] = 1
        self._linearise.run()
        self._band.entries[self._targets] = self.entries
        self._band.factorise(self._shift, self._unit_rows)
        self._step()
        tangent, room = self._band.vector, self.program.upper[cap] - self._residual[cap]
        # The quantity grows with the square of the distance, while the new objective falls in proportion.
        length = np.sqrt(2 * room / -(self._residual @ (tangent * self._is_variable)))
        if not length * _largest(tangent[self._moving]) < TANGENT_REACH:
            return None
        y, sides = self._y + length * tangent, self._sides.copy()
        y[self._multipliers] /= length
        sides[cap] = 1
        return Iterate(y, sides)

    def firmly_held(self) -> Mask:
        """The equations, and the bounds that push back at the latest solution."""
        firm: Mask = self._equations | (self.held & (np.abs(self._seen) > 10 * SIGN))
        return firm

    def _hold(self, sides: NDArray[np.int8]) -> None:
        """Takes these bounds as equations, and notes what the other values and the forces must satisfy."""
        lower, upper, is_row = self.program.lower, self.program.upper, self.program.is_row
        bound = np.where(sides > 0, upper, lower)
        self._equations = lower == upper
        self._sides = sides = sides * (np.isfinite(bound) > self._equations)
        self.held = held = self._equations | (sides != 0)
        self._unit_rows = held ^ is_row
        self._solved_for = np.where(held, self._value_at, self._force_at)
        self._watched = np.where(held, self._force_at, self._value_at)
        self._wanted = np.where(held, bound, 0.0)
        force = sides * self._force_sign
        self._least, self._most = (
            np.where(held, -np.inf, lower - FEASIBILITY),
            np.where(held, np.inf, upper + FEASIBILITY),
        )
        self._least[force > 0], self._most[force < 0] = -SIGN, SIGN

    def _step(self) -> bool:
        """Steps with the factors at hand, and tells whether the active set is still right."""
        band = self._band
        np.subtract(self._wanted, self._now[self._solved_for], out=band.vector)
        band.solve()
        self._next_y[:] = band.vector
        band.product(self._next_residual)
        self._next += self._now
        self._seen = seen = self._next[self._watched]
        return not np.count_nonzero((seen < self._least) | (seen > self._most))

    def _solve_quadratic(self) -> bool:
        """Finds the step and its active set, by the primal-dual method of Hintermüller, Ito and Kunisch."""
        tried = set()
        while self._factorisations < FACTORISATIONS and (key := self._sides.tobytes()) not in tried:
            tried.add(key)
            self._factorisations += 1
            if not self._band.factorise(self._shift, self._unit_rows):
                return False
            if self._step():
                return True
            if len(tried) > 2 and _largest(self._band.vector[self._moving]) > ASTRAY:
                return False
            crossed = (self._seen > self._most).view(np.int8) - (self._seen < self._least)
            self._hold(np.where(self.held, self._sides * (crossed == 0), crossed))
        return False


def _largest(vector: Array) -> float:
    return abs(float(vector[np.abs(vector).argmax()]))  # Quicker than `max`, and it finds a NaN too.


def _conditions(program: Transcription, stage: Derivatives, last: Derivatives) -> ca.Function:
    """(y, numbers) → the Lagrangian's gradient with the rows' values, and the entries of their derivative."""
    width, last_width = program.stages.width, program.stages.last_width
    y, numbers = ca.MX.sym("y", program.size), ca.MX.sym("numbers", program.numbers.size)
    own, shared, last_numbers = program.split(numbers)
    blocks, end = ca.reshape(y[: program.last], -1, program.horizon), y[program.last :]
    mapped = stage.second.map(program.horizon, [False, False, True, False], [False, False])
    residuals, entries = mapped(blocks[:width, :], own, shared, blocks[width:, :])
    last_multipliers = ca.vertcat(end[last_width:], 1)
    last_residuals, last_entries = last.second(end[:last_width], last_numbers, shared, last_multipliers)
    rows, columns = (places.tolist() for places in program.links)
    coupling = ca.DM(ca.Sparsity.triplet(program.size, program.size, rows + columns, columns + rows), 1)
    residual = ca.mac(coupling, y, ca.vertcat(ca.vec(residuals), last_residuals))
    outputs = [residual, ca.vertcat(ca.vec(entries), last_entries)]
    return ca.Function("conditions", [y, numbers], outputs, ["y", "numbers"], ["residual", "entries"])
