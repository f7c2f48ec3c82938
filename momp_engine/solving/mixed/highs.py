"""HiGHS on one program: its relaxation, the linear program of given decisions, and the search over all."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from momp_engine.numerics import Array, Indices
from momp_engine.numerics.tolerances import BRANCHING, SIMPLEX
from momp_engine.solving.mixed.program import Numbers

MARGIN_WORTH = 1e3  # Of a margin beside a jump, against the goal's 1.
_STATUS = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
}
_LINEAR = {
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": SIMPLEX,
    "dual_feasibility_tolerance": SIMPLEX,
}
# A plan's decisions are few beside those of HiGHS's usual programs. Without these, searches end sooner.
_SEARCH = {
    "mip_rel_gap": 0.0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Unbounded(Exception):
    """The goal falls without end."""


@dataclass(frozen=True)
class Aim:
    """Minimise weights·J + t subject to J ≤ caps and slopes·J − t ≤ levels. With no such row, t is 0.

    J is in the units of its columns.
    """

    weights: Array
    caps: Array
    slopes: Array
    levels: Array

    def height(self, quantities: Array) -> float:
        return float((self.slopes @ quantities - self.levels).max()) if self.levels.size else 0.0

    def value(self, quantities: Array) -> float:
        return float(self.weights @ quantities) + self.height(quantities)


@dataclass(frozen=True)
class Vertex:
    columns: Array
    quantities: Array
    weights: Array | None = None  # It minimises the sum of the quantities with these, for its decisions.


class Highs:
    """A search ends within `gap` of the optimum, by `until` on the monotonic clock, or after so many `nodes`.

    Columns are in their units."""

    def __init__(self, numbers: Numbers, until: float, nodes: int | None, gap: float) -> None:
        self._numbers, self._until, self._nodes, self.gap = numbers, until, nodes, gap
        self._integers = np.flatnonzero(numbers.integer & (numbers.lower < numbers.upper)).astype(np.int32)
        self._margins = np.flatnonzero(numbers.is_margin).astype(np.int32)
        self.has_decisions = bool(self._integers.size or self._margins.size)
        self.infeasible = False  # The last solve proved it.
        self._linear: Any = None

    def continuous(self, aim: Aim, decisions: Array | None) -> Vertex | None:
        """With the integer columns as in `decisions`, or else relaxed. Raises `Unbounded`."""
        if self._linear is None:
            self._linear = self._loaded(aim, _LINEAR)
        solver, count = self._linear, aim.weights.size
        solver.changeColsCost(count, self._numbers.quantities, aim.weights)
        self._hold(decisions)
        if self._run(solver) != _STATUS.kOptimal:
            return None
        solution = solver.getSolution()
        return self._vertex(np.array(solution.col_value), np.abs(solution.row_dual[:count]))

    def evened(self, vertex: Vertex) -> Vertex:
        """Among the plans with these decisions that are no worse, one whose first stage bears its share.

        Otherwise a tie is settled by doing all at once or all at the end, in the closed loop for ever.
        This is the last solve, for it changes the program.
        """
        numbers, solver, count = self._numbers, self._linear, vertex.quantities.size
        self._hold(vertex.columns)
        solver.changeColsCost(count, numbers.quantities, np.zeros(count))
        solver.changeColsBounds(count, numbers.quantities, np.full(count, -np.inf), vertex.quantities)
        for share in numbers.first_shares:
            solver.addCol(1.0, 0.0, np.inf, 0, [], [])
            columns = np.append(used := np.flatnonzero(share[:-1]), solver.getNumCol() - 1)
            for sign in (1, -1):
                solver.addRow(
                    -np.inf, -sign * share[-1], columns.size, columns, np.append(sign * share[used], -1)
                )
        if self._run(solver) != _STATUS.kOptimal:
            return vertex
        return self._vertex(np.array(solver.getSolution().col_value[:-count]))

    def dive(self, aim: Aim, columns: Indices) -> Vertex | None:
        """Makes these columns whole one after the other, each the way that leaves the lower relaxation."""
        solver = self._loaded(aim, _LINEAR)

        def held_at(column: int, value: float) -> tuple[float, float]:
            solver.changeColBounds(column, value, value)
            return solver.getObjectiveValue() if self._run(solver) == _STATUS.kOptimal else np.inf, value

        if self._run(solver) != _STATUS.kOptimal:
            return None
        values = solver.getSolution().col_value
        for column in columns.tolist():
            if abs(values[column] - (nearest := round(values[column]))) <= BRANCHING:
                solver.changeColBounds(column, nearest, nearest)
                continue
            other = nearest + math.copysign(1, values[column] - nearest)
            best = min(held_at(column, other), last := held_at(column, nearest))
            if best[0] == np.inf or time.monotonic() > self._until:
                return None
            if best != last:
                held_at(column, other)
            values = solver.getSolution().col_value
        return self._vertex(np.array(values))

    def search(
        self,
        aim: Aim,
        integer: Indices,
        start: Vertex | None,
        tolerance: float,
        report: Callable[[Vertex, float], None],
    ) -> tuple[Vertex | None, float, bool]:
        """Branch and cut on the `integer` columns: the best point, a floor under all, and whether it ended.

        `report` hears of each better point, and of the floor at that time.
        """
        options = {
            "time_limit": max(self._until - time.monotonic(), 0.0),
            "mip_max_nodes": self._nodes or highspy.kHighsIInf,
            "mip_feasibility_tolerance": tolerance,
            "mip_abs_gap": self.gap,
            "mip_heuristic_run_feasibility_jump": start is None,
            "mip_heuristic_run_rens": start is None,
        }
        solver = self._loaded(aim, _SEARCH | options, integer)
        if start is not None:
            known = highspy.HighsSolution()
            columns = np.where(self._numbers.is_margin, 0, start.columns)
            known.col_value = np.append(columns, aim.height(start.quantities)).tolist()
            solver.setSolution(known)
        solver.cbMipImprovingSolution.subscribe(
            lambda event: report(
                self._vertex(np.array(event.data_out.mip_solution)), event.data_out.mip_dual_bound
            )
        )
        status, solution = self._run(solver), solver.getSolution()
        if status == _STATUS.kInfeasible:
            return None, np.inf, True
        if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kSolutionLimit):
            return None, -np.inf, False
        found = self._vertex(np.array(solution.col_value)) if solution.value_valid else None
        return found, solver.getInfo().mip_dual_bound, status == _STATUS.kOptimal

    def _hold(self, decisions: Array | None) -> None:
        numbers, integers, margins = self._numbers, self._integers, self._margins
        low, high = numbers.lower[integers], numbers.upper[integers]
        if decisions is not None:
            low = high = np.clip(np.round(decisions[integers]), low, high)
        self._linear.changeColsBounds(integers.size, integers, low, high)
        room = numbers.upper[margins] * (decisions is not None)
        self._linear.changeColsBounds(margins.size, margins, 0 * room, room)

    def _vertex(self, columns: Array, weights: Array | None = None) -> Vertex:
        return Vertex(columns[:-1], columns[self._numbers.quantities], weights)

    def _run(self, solver: Any) -> Any:
        solver.run()
        status = solver.getModelStatus()
        if status == _STATUS.kUnbounded:
            raise Unbounded
        self.infeasible = status == _STATUS.kInfeasible
        return status

    def _loaded(self, aim: Aim, options: Mapping[str, Any], integer: Indices | None = None) -> Any:
        numbers, matrix, solver = self._numbers, self._numbers.matrix, highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {**_OPTIONS, **options}.items():
            solver.setOptionValue(name, value)
        rows, size = aim.levels.size, numbers.lower.size
        reach = np.inf if rows else 0.0  # Of t.
        lower, upper = np.append(numbers.lower, -reach), np.append(numbers.upper, reach)
        cost = np.append(-MARGIN_WORTH * numbers.is_margin, 1.0)
        cost[numbers.quantities], upper[numbers.quantities], upper[self._margins] = aim.weights, aim.caps, 0
        kinds = np.isin(np.arange(size + 1), [] if integer is None else integer).astype(np.int32)
        shape = (
            size + 1,
            matrix.shape[0],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
        )
        bounds = lower, upper, numbers.row_lower, numbers.row_upper
        solver.passModel(*shape, 0.0, cost, *bounds, matrix.indptr[:-1], matrix.indices, matrix.data, kinds)
        for slopes, level in zip(aim.slopes, aim.levels, strict=True):
            solver.addRow(
                -np.inf, level, slopes.size + 1, np.append(numbers.quantities, size), np.append(slopes, -1)
            )
        return solver
