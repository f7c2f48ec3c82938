"""A transcription as the functions that the interior-point solvers call.

Those solvers do far better with a cost as their objective than as equations on running sums. So where nothing
bounds a quantity, its increments go straight into the objective, and its sum z stays 0. With g the rows and v
their multipliers in a solution, the objective gains vᵀg, and those rows of g become z(k+1) − z(k).
"""

from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.numerics import Indices
from momp_engine.solving.nlp.transcription import Transcription

HUGE = 1e12


class Nlp:
    """The program and its derivatives, assembled from the stage's so that nothing is differentiated again."""

    def __init__(self, program: Transcription) -> None:
        self.program, self.stage, self.last = program, program.stage_derivatives, program.last_derivatives
        stages, n = program.stages, program.horizon
        self._index = np.where(program.is_row, np.cumsum(program.is_row), np.cumsum(~program.is_row)) - 1
        self.w = ca.MX.sym("w", n * stages.width + stages.last_width)
        self.numbers = ca.MX.sym("numbers", program.numbers.size + 2 * stages.quantities)
        given, direct, weights = ca.vertsplit(
            self.numbers, np.cumsum([0, program.numbers.size, *[stages.quantities] * 2]).tolist()
        )
        self.multipliers, self.weight = ca.MX.sym("m", int(program.is_row.sum())), ca.MX.sym("m")
        own, shared, last_numbers = program.split(given)
        self._stage_arguments = [ca.reshape(self.w[: n * stages.width], -1, n), own, shared]
        self._last_arguments = [self.w[n * stages.width :], last_numbers, shared]
        self._links = program.links
        self._coupling = self._matrix(*self._links, ca.DM.ones(self._links[0].size), self.multipliers.numel())
        self.sum_rows = program.carried[:-1, stages.sums] + stages.width
        rows, sums = self.sum_rows.ravel(), program.carried[:-1, stages.sums].ravel()
        ones = ca.DM.ones(rows.size)
        self._differences = self._matrix(rows, sums + program.stride, ones, self.multipliers.numel())
        self._differences -= self._matrix(rows, sums, ones, self.multipliers.numel())
        places = self._index[rows].tolist(), list(range(stages.quantities)) * n
        spread = ca.DM(ca.Sparsity.triplet(self.multipliers.numel(), stages.quantities, *places), 1)
        self._direct, self._v = spread @ direct, -(spread @ weights)
        self._kept = 1 - self._direct

    @cached_property
    def problem(self) -> dict[str, ca.MX]:
        last_rows, objective = self.program.stages.last_rows(*self._last_arguments)
        rows = self._join(self._each(self.stage.values)[0], last_rows)
        changed = self._kept * rows + self._direct * (self._differences @ self.w)
        return {
            "x": self.w,
            "p": self.numbers,
            "f": objective + ca.dot(self._v, rows),
            "g": ca.densify(changed),
        }

    def for_ipopt(self) -> dict[str, ca.Function]:
        """The functions that CasADi would otherwise derive, under its names."""
        hessian = self._weighted("nlp_hess_l", triu_hess_gamma_x_x=self._second_order[1])
        gradient = self._at_point("nlp_grad_f", f=self.problem["f"], grad_f_x=self._gradient)
        return {"nlp_grad_f": gradient, "nlp_jac_g": self._jacobian, "nlp_hess_l": hessian}

    def for_fatrop(self) -> dict[str, ca.Function]:
        (gradient, _, full), objective, rows = self._second_order, self.problem["f"], self.problem["g"]
        # fatrop hangs on a NaN, and steps back from a huge value.
        return {
            "nlp_f": self._at_point("nlp_f", f=ca.fmax(ca.fmin(objective, HUGE), -HUGE)),
            "nlp_g": self._at_point("nlp_g", g=ca.fmax(ca.fmin(rows, HUGE), -HUGE)),
            "nlp_grad_f": self._at_point("nlp_grad_f", grad_f_x=self._gradient),
            "nlp_jac_g": self._jacobian,
            "nlp_hess_l": self._weighted("nlp_hess_l", grad_gamma_x=gradient, hess_gamma_x_x=full),
            # CasADi's interface to fatrop ends with this one, whatever the options say.
            "nlp_grad": self._weighted(
                "nlp_grad",
                f=objective,
                g=rows,
                grad_gamma_x=gradient,
                grad_gamma_p=ca.MX(self.numbers.numel(), 1),
            ),
        }

    def _at_point(self, name: str, **outputs: ca.MX) -> ca.Function:
        return ca.Function(name, [self.w, self.numbers], list(outputs.values()), ["x", "p"], list(outputs))

    def _weighted(self, name: str, **outputs: ca.MX) -> ca.Function:
        arguments = [self.w, self.numbers, self.weight, self.multipliers]
        return ca.Function(
            name, arguments, list(outputs.values()), ["x", "p", "lam_f", "lam_g"], list(outputs)
        )

    @cached_property
    def _jacobian(self) -> ca.Function:
        rows, jacobian = self._first_order
        changed = self._kept * rows + self._direct * (self._differences @ self.w)
        slopes = ca.diag(self._kept) @ jacobian + ca.diag(self._direct) @ self._differences
        return self._at_point("nlp_jac_g", g=ca.densify(changed), jac_g_x=slopes)

    @cached_property
    def _gradient(self) -> ca.MX:
        """The objective's."""
        stages = self.program.stages
        only_objective = ca.vertcat(ca.DM.zeros(len(stages.last.rows)), 1)
        last = self.last.second(*self._last_arguments, only_objective)[0][: stages.last_width]
        direct = (self._v.T @ self._first_order[1]).T
        return ca.densify(direct + ca.vertcat(ca.MX(self.w.numel() - stages.last_width, 1), last))

    @cached_property
    def _first_order(self) -> tuple[ca.MX, ca.MX]:
        rows, entries = self._each(self.stage.first)
        last_rows, last_entries = self.last.first(*self._last_arguments)
        places = [*self._places(jacobian=True), self._links]
        where = (np.concatenate(indices) for indices in zip(*places, strict=True))
        values = ca.vertcat(ca.vec(entries), last_entries, ca.DM.ones(self._links[0].size))
        jacobian = self._matrix(next(where), next(where), values, self.multipliers.numel())
        return self._join(rows, last_rows), jacobian

    @cached_property
    def _second_order(self) -> tuple[ca.MX, ca.MX, ca.MX]:
        """The Lagrangian's gradient, and its Hessian as the upper triangle and in full."""
        stages, n, size = self.program.stages, self.program.horizon, self.w.numel()
        split = self.multipliers.numel() - len(stages.last.rows)
        multipliers = ca.densify(self._kept * self.multipliers + self.weight * self._v)
        residuals, entries = self._each(self.stage.second, ca.reshape(multipliers[:split], -1, n))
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
        gradient += self._coupling.T @ multipliers + self._differences.T @ (self._direct * self.multipliers)
        return gradient, self._matrix(rows, columns, values, size), full

    def _places(self, *, jacobian: bool) -> list[tuple[Indices, Indices]]:
        found = []
        for derivatives in (self.stage, self.last):
            part = np.s_[: derivatives.jacobian.nnz()] if jacobian else np.s_[derivatives.jacobian.nnz() :]
            rows, columns = self.program.places(last=derivatives is self.last)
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
