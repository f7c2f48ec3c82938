"""Newton's method on the optimality conditions, with an active set: the quick way from a good start.

It has no line search and gives up early. What it returns meets the first-order conditions; `Curvature` checks
the second-order ones.
"""

import casadi as ca
import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import NDArray
from scipy.linalg.lapack import dgbsv

from momp_engine.arrays import Array, Mask
from momp_engine.model.buffered import Buffered
from momp_engine.solving.derivatives import Derivatives
from momp_engine.solving.transcription import Iterate, Transcription

ITERATIONS = 16
FACTORISATIONS = 40
FEASIBILITY = 1e-11
SIGN = 1e-9
PROXIMAL = 1e-9  # Keeps a point still in directions that do not matter.
DEPENDENT_ROWS = 1e-14  # Lets rows that repeat each other share their multiplier.
LARGEST_BAND = 20_000_000
STATS = {"it": 0, "fac": 0}


def bandwidth(program: Transcription, stage: Derivatives, last: Derivatives) -> int:
    places = [program.places(stage, last=False), program.places(last, last=True)]
    widths = [int(np.abs(rows - columns).max(initial=0)) for rows, columns in places]
    return max(program.stride - program.stages.width, *widths)


class Newton:
    def __init__(self, program: Transcription, stage: Derivatives, last: Derivatives) -> None:
        self.program, n = program, program.size
        self._width = width = bandwidth(program, stage, last)
        # The point, and beside it the Lagrangian's gradient and the rows' values.
        self._now, self._next = np.zeros(2 * n), np.zeros(2 * n)
        self._linearise = Buffered(
            self._function(stage, last),
            {"y": self._now[:n], "numbers": program.numbers, "residual": self._now[n:]},
        )
        self.entries = self._linearise.outputs[1]  # The stages' Jacobians and Hessians at the latest point.

        # The matrix is symmetric, so row i of `_matrix` is both its row i and LAPACK's column i.
        self._matrix = np.zeros((n, 2 * width + 1))
        places = zip(program.places(stage, last=False), program.places(last, last=True), strict=True)
        rows, columns = (np.concatenate([stages.ravel(), end.ravel()]) for stages, end in places)
        self._targets = np.stack([self._place(rows, columns), self._place(columns, rows)])
        links, linked = program.carried[:-1] + program.stages.width, program.carried[1:]
        self._flat = self._matrix.reshape(-1)
        self._flat[self._place(links, linked)] = self._flat[self._place(linked, links)] = 1

        height = 3 * width + 1
        padded = np.zeros((n + 2 * width, height))
        self._factors, self._band = padded[width:-width].T, padded[width:-width, width:]
        self._diagonal = self._band[:, width]
        self._rows = as_strided(
            padded.reshape(-1)[height - 1 :], (n, 2 * width + 1), (8 * height, 8 * (height - 1))
        )
        self._unit_row = np.eye(1, 2 * width + 1, width)[0]
        self._shift = np.where(program.is_row, -DEPENDENT_ROWS, PROXIMAL)
        steps = np.zeros(n + 2 * width)
        self._step, self._windows = steps[width:-width], sliding_window_view(steps, 2 * width + 1)

        own = np.arange(n)
        self._value_at = np.where(program.is_row, own + n, own)
        self._force_at = np.where(program.is_row, own, own + n)
        self._force_sign = np.where(program.is_row, 1.0, -1.0)
        self._variables = np.flatnonzero(~program.is_row)

    def solve(self, start: Iterate) -> Iterate | None:
        program, n = self.program, self.program.size
        y, variables = self._now[:n], self._variables
        y[:] = start.y
        lower, upper = program.lower[variables], program.upper[variables]
        self._factorisations = 0
        self._hold(start.sides)
        previous = np.inf
        for iteration in range(ITERATIONS):
            y[variables] = np.minimum(np.maximum(y[variables], lower), upper)
            self._linearise.run()
            STATS["it"] += 1
            self._flat[self._targets] = self.entries
            if not self._solve_quadratic():
                return None
            sizes = np.abs(self._step)
            primal, overall = float(sizes[variables].max()), float(sizes.max())
            y[:] = self._next[:n]
            if primal * (primal + overall / max(1.0, float(np.abs(y).max()))) < 1e-11 and overall < 1e-3 * (
                1 + np.abs(y).max()
            ):
                return Iterate(y.copy(), self._sides)
            if not primal < (1e3 if iteration < 3 else 4 * previous + 1e-3):
                return None
            previous = primal
        return None

    def firmly_held(self) -> Mask:
        """The equations, and the bounds that push back at the latest solution."""
        return self.held & ((self._sides == 0) | (np.abs(self._next[self._force_at]) > 10 * SIGN))

    def _hold(self, sides: NDArray[np.int8]) -> None:
        """Takes these bounds as equations, and notes what the other values and the forces must satisfy."""
        program = self.program
        lower, upper = program.lower, program.upper
        bound = np.where(sides > 0, upper, lower)
        fixed = lower == upper
        self._sides = sides = sides * (np.isfinite(bound) & ~fixed)
        self.held = held = fixed | (sides != 0)
        self._replaced = np.flatnonzero(held != program.is_row)
        self._solved_for = np.where(held, self._value_at, self._force_at)
        self._wanted = np.where(held, bound, 0.0)
        self._watched = np.where(held, self._force_at, self._value_at)
        force = sides * self._force_sign
        self._least = np.where(held, np.where(force > 0, -SIGN, -np.inf), lower - FEASIBILITY)
        self._most = np.where(held, np.where(force < 0, SIGN, np.inf), upper + FEASIBILITY)

    def _solve_quadratic(self) -> bool:
        """Finds the step and its active set, by the primal-dual method of Hintermüller, Ito and Kunisch."""
        n, seen = self.program.size, set()
        while self._factorisations < FACTORISATIONS:
            self._factorisations += 1
            STATS["fac"] += 1
            self._band[:] = self._matrix
            self._diagonal += self._shift
            self._rows[self._replaced] = self._unit_row
            np.subtract(self._wanted, self._now[self._solved_for], out=self._step)
            if dgbsv(self._width, self._width, self._factors, self._step, 1, 1)[3]:
                return False
            np.add(self._now[:n], self._step, out=self._next[:n])
            np.add(self._now[n:], np.vecdot(self._matrix, self._windows), out=self._next[n:])
            watched = self._next[self._watched]
            below, above = watched < self._least, watched > self._most
            wrong = below | above
            if not wrong.any():
                return True
            seen.add(self._sides.tobytes())
            sides = np.where(wrong, np.where(self._sides != 0, 0, above.view(np.int8) - below), self._sides)
            if sides.tobytes() in seen:
                return False
            self._hold(sides)
        return False

    def _place(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[np.intp]:
        return rows * 2 * self._width + self._width + columns

    def _function(self, stage: Derivatives, last: Derivatives) -> ca.Function:
        program, width = self.program, self.program.stages.width
        y, numbers = ca.MX.sym("y", program.size), ca.MX.sym("numbers", program.numbers.size)
        own, shared, last_numbers = program.split(numbers)
        blocks, end = ca.reshape(y[: program.last], -1, program.horizon), y[program.last :]
        mapped = stage.second.map(program.horizon, [False, False, True, False], [False, False])
        residuals, entries = mapped(blocks[:width, :], own, shared, blocks[width:, :])
        split = program.stages.last_width
        last_residuals, last_entries = last.second(
            end[:split], last_numbers, shared, ca.vertcat(end[split:], 1)
        )
        links, linked = (program.carried[:-1] + width).ravel().tolist(), program.carried[1:].ravel().tolist()
        coupling = ca.DM(ca.Sparsity.triplet(program.size, program.size, links + linked, linked + links), 1)
        residual = ca.mac(coupling, y, ca.vertcat(ca.vec(residuals), last_residuals))
        outputs = [residual, ca.vertcat(ca.vec(entries), last_entries)]
        return ca.Function("linearise", [y, numbers], outputs, ["y", "numbers"], ["residual", "entries"])
