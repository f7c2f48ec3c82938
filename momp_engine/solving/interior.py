"""The interior-point solvers, fatrop and IPOPT, on a transcription."""

import time
from enum import Enum, auto

import casadi as ca
import numpy as np

from momp_engine.arrays import Array, Indices
from momp_engine.model.buffered import Buffered
from momp_engine.model.ipopt import QUIET, build_ipopt
from momp_engine.solving.derivatives import Derivatives
from momp_engine.solving.sandbox import SANDBOX
from momp_engine.solving.transcription import Iterate, Transcription

FATROP_ITERATIONS = 100
PUSH = 1e-3
FAR = 1e9
HUGE = 1e12


class Outcome(Enum):
    SOLVED = auto()
    STALLED = auto()  # It stopped short of the optimality conditions; the point may still be admissible.
    UNBOUNDED = auto()


class _Task:
    """One solver, as the sandbox calls it."""

    def __init__(self, solver: ca.Function) -> None:
        self._call = Buffered(solver)
        self.number = SANDBOX.register(self)

    def __call__(self, *arguments: Array) -> tuple[bool, list[Array]]:
        for array, argument in zip(self._call.inputs, arguments, strict=False):
            array[:] = argument
        self._call.run()
        return bool(self._call.stats()["success"]), self._call.outputs


class Interior:
    def __init__(self, program: Transcription, stage: Derivatives, last: Derivatives) -> None:
        self.program, stages, n = program, program.stages, program.horizon
        self._variables, self._rows = np.flatnonzero(~program.is_row), np.flatnonzero(program.is_row)
        nlp, shared, for_fatrop, for_ipopt = _Functions(program, stage, last).build()
        layout = {
            "structure_detection": "manual",
            "N": n,
            "nx": [stages.carried] * (n + 1),
            "nu": [stages.width - stages.carried] * n + [stages.last_width - stages.carried],
            "ng": [len(stages.stage.rows)] * n + [len(stages.last.rows)],
            "equality": program.is_equation[self._rows].tolist(),
        }
        fatrop = {"print_level": 0, "tol": 1e-9, "mu_init": 1e-2, "max_iter": FATROP_ITERATIONS}
        fatrop |= {"bound_push": PUSH, "bound_frac": PUSH}
        options = QUIET | layout | {"fatrop": fatrop, "no_nlp_grad": False, "cache": shared | for_fatrop}
        self._fatrop = _Task(ca.nlpsol("fatrop", "fatrop", nlp, options))
        self._ipopt = _Task(build_ipopt(nlp, tolerance=1e-9, cache=shared | for_ipopt))
        work = 2 * program.work + 2000 * n  # Generous, for slow machines.
        self._patience = 0.1 + FATROP_ITERATIONS * work * 5e-9

    def fatrop(self, start: Iterate, deadline: float) -> tuple[Outcome, Iterate] | None:
        lower, upper = self.program.lower, self.program.upper
        # A row with no bound would keep state from the last solve that gave it one, and so change answers.
        upper = np.where(self.program.is_row & np.isinf(upper), FAR, upper)
        # fatrop widens every inequality by this much, and has no option against it.
        below, above = (
            np.where(np.isfinite(b) & (lower < upper), 1e-8 * np.maximum(1, np.abs(b)), 0)
            for b in (lower, upper)
        )
        return self._solve(self._fatrop, start, lower + below, upper - above, self._patience, deadline)

    def ipopt(self, start: Iterate, deadline: float) -> tuple[Outcome, Iterate] | None:
        return self._solve(
            self._ipopt, start, self.program.lower, self.program.upper, 100 * self._patience, deadline
        )

    def _solve(
        self, task: _Task, start: Iterate, lower: Array, upper: Array, seconds: float, deadline: float
    ) -> tuple[Outcome, Iterate] | None:
        program, variables, rows = self.program, self._variables, self._rows
        guess = _inside(start.y[variables], lower[variables], upper[variables])
        if not np.isfinite(guess).all():
            return None
        arguments = (guess, program.numbers, lower[variables], upper[variables], lower[rows], upper[rows])
        seconds = max(
            1e-3, min(seconds, deadline - time.monotonic())
        )  # It ends even if its parent is killed.
        if (answer := SANDBOX.call(task.number, arguments, seconds, deadline)) is None:
            return None
        success, (point, objective, row_values, bound_forces, row_forces, _) = answer
        y, values, forces = np.empty((3, program.size))
        y[variables], y[rows] = point, row_forces
        values[variables], values[rows] = point, row_values
        forces[variables], forces[rows] = bound_forces, row_forces
        if not np.isfinite(y).all():
            return None
        sides = (forces > np.abs(upper - values)).astype(np.int8) - (-forces > np.abs(values - lower))
        broken = np.maximum(lower - values, values - upper).max()
        if objective[0] < -1e9 and broken < 1e-12 * np.abs(point).max() + 1e-6:
            return Outcome.UNBOUNDED, Iterate(y, sides)
        return Outcome.SOLVED if success else Outcome.STALLED, Iterate(y, sides)


def _inside(point: Array, lower: Array, upper: Array) -> Array:
    """fatrop keeps a variable within its bounds only if it starts well inside them."""
    margin = PUSH * np.minimum(upper - lower, np.maximum(1, np.abs(point)))
    return np.clip(point, lower + margin, upper - margin)


class _Functions:
    """The program and its derivatives, assembled from the stage's so that nothing is differentiated again."""

    def __init__(self, program: Transcription, stage: Derivatives, last: Derivatives) -> None:
        self.program, self.stage, self.last = program, stage, last
        stages, n = program.stages, program.horizon
        self._index = np.where(program.is_row, np.cumsum(program.is_row), np.cumsum(~program.is_row)) - 1
        self.w = ca.MX.sym("w", n * stages.width + stages.last_width)
        self.numbers = ca.MX.sym("numbers", program.numbers.size)
        self.multipliers, self.weight = ca.MX.sym("m", int(program.is_row.sum())), ca.MX.sym("m")
        own, shared, last_numbers = program.split(self.numbers)
        self._stage_arguments = [ca.reshape(self.w[: n * stages.width], -1, n), own, shared]
        self._last_arguments = [self.w[n * stages.width :], last_numbers, shared]
        self._links = program.links
        self._coupling = self._matrix(*self._links, ca.DM.ones(self._links[0].size), self.multipliers.numel())

    def build(
        self,
    ) -> tuple[dict[str, ca.MX], dict[str, ca.Function], dict[str, ca.Function], dict[str, ca.Function]]:
        """The program, the functions that both solvers take, and those of fatrop and of IPOPT."""
        last_rows, objective = self.program.stages.last_rows(*self._last_arguments)
        rows = self._join(self._each(self.stage.values)[0], last_rows)
        gradient, upper, full = self._second_order()
        point, weighted = [self.w, self.numbers], [self.w, self.numbers, self.weight, self.multipliers]
        names = ["x", "p", "lam_f", "lam_g"]
        jacobian = ca.Function("nlp_jac_g", point, self._first_order(), names[:2], ["g", "jac_g_x"])
        for_fatrop = ca.Function(
            "nlp_hess_l", weighted, [gradient, full], names, ["grad_gamma_x", "hess_gamma_x_x"]
        )
        for_ipopt = ca.Function("nlp_hess_l", weighted, [upper], names, ["triu_hess_gamma_x_x"])
        # CasADi's interface to fatrop ends with this one, whatever the options say.
        outputs = [objective, rows, gradient, ca.MX(self.numbers.numel(), 1)]
        closing = ca.Function(
            "nlp_grad", weighted, outputs, names, ["f", "g", "grad_gamma_x", "grad_gamma_p"]
        )
        # fatrop hangs on a NaN, and steps back from a huge value.
        tamed = ca.Function("nlp_g", point, [ca.fmax(ca.fmin(rows, HUGE), -HUGE)], names[:2], ["g"])
        nlp = {"x": self.w, "p": self.numbers, "f": objective, "g": rows}
        return (
            nlp,
            {"nlp_jac_g": jacobian},
            {"nlp_hess_l": for_fatrop, "nlp_grad": closing, "nlp_g": tamed},
            {"nlp_hess_l": for_ipopt},
        )

    def _first_order(self) -> list[ca.MX]:
        rows, entries = self._each(self.stage.first)
        last_rows, last_entries = self.last.first(*self._last_arguments)
        places = [*self._places(jacobian=True), self._links]
        where = (np.concatenate(indices) for indices in zip(*places, strict=True))
        values = ca.vertcat(ca.vec(entries), last_entries, ca.DM.ones(self._links[0].size))
        return [
            self._join(rows, last_rows),
            self._matrix(next(where), next(where), values, self.multipliers.numel()),
        ]

    def _second_order(self) -> tuple[ca.MX, ca.MX, ca.MX]:
        """The Lagrangian's gradient, and its Hessian as the upper triangle and in full."""
        stages, n, size = self.program.stages, self.program.horizon, self.w.numel()
        split = self.multipliers.numel() - len(stages.last.rows)
        residuals, entries = self._each(self.stage.second, ca.reshape(self.multipliers[:split], -1, n))
        last_multipliers = ca.vertcat(self.multipliers[split:], self.weight)
        last_residuals, last_entries = self.last.second(*self._last_arguments, last_multipliers)
        gradient = ca.vertcat(ca.vec(residuals[: stages.width, :]), last_residuals[: stages.last_width])
        values = ca.vertcat(
            ca.vec(entries[self.stage.jacobian.nnz() :, :]), last_entries[self.last.jacobian.nnz() :]
        )
        rows, columns = (
            np.concatenate(indices) for indices in zip(*self._places(jacobian=False), strict=True)
        )
        mirrored = np.flatnonzero(rows != columns)
        both = ca.vertcat(values, values[mirrored.tolist(), :])
        full = self._matrix(
            np.append(rows, columns[mirrored]), np.append(columns, rows[mirrored]), both, size
        )
        return gradient + self._coupling.T @ self.multipliers, self._matrix(rows, columns, values, size), full

    def _places(self, *, jacobian: bool) -> list[tuple[Indices, Indices]]:
        found = []
        for derivatives in (self.stage, self.last):
            part = np.s_[: derivatives.jacobian.nnz()] if jacobian else np.s_[derivatives.jacobian.nnz() :]
            rows, columns = self.program.places(derivatives, last=derivatives is self.last)
            found.append((rows[:, part].ravel(), columns[:, part].ravel()))
        return found

    def _each(self, function: ca.Function, *more: ca.MX) -> list[ca.MX]:
        repeated = [False, False, True] + [False] * len(more)
        mapped = function.map(self.program.horizon, repeated, [False] * function.n_out())
        return list(mapped.call([*self._stage_arguments, *more]))

    def _join(self, rows: ca.MX, last_rows: ca.MX) -> ca.MX:
        return ca.mac(self._coupling, self.w, ca.vertcat(ca.vec(rows), last_rows))

    def _matrix(self, rows: Indices, columns: Indices, values: ca.MX, height: int) -> ca.MX:
        """A sparse matrix from its entries and their places in y."""
        rows, columns = self._index[rows], self._index[columns]
        sparsity = ca.Sparsity.triplet(height, self.w.numel(), rows.tolist(), columns.tolist())
        return ca.sparsity_cast(values[np.lexsort((rows, columns)).tolist()], sparsity)
