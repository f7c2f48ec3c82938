"""Calls kernel.c, the compiled twin of `Newton` and `Curvature`.

For a small plant NumPy's calls cost more than the arithmetic, and for a large one LAPACK cannot skip zeros.
"""

import ctypes
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from momp_engine.numerics import Array, Indices, tolerances
from momp_engine.solving.interface import Iterate
from momp_engine.solving.nlp import curvature, newton
from momp_engine.solving.nlp.condensed import Condensed
from momp_engine.solving.nlp.conditions import Conditions

SOURCE = Path(__file__).with_suffix(".c")
NULL = ctypes.c_void_p()
PANEL = 8  # As in sparse.c.


class Library:
    """A compiled model with the kernel linked in. It is unloaded with its last user."""

    def __init__(self, path: Path) -> None:
        library = ctypes.CDLL(str(path))
        weakref.finalize(self, ctypes.CDLL(None).dlclose, ctypes.c_void_p(library._handle)).atexit = False
        self.minimise, self.first_step = library.minimise, library.first_step
        self.stages = [ctypes.cast(f, ctypes.c_void_p) for f in (library.stage_second, library.last_second)]
        # The lengths of the four arrays that both are called with, as the generated code states them.
        self.room: list[int] = np.maximum(
            _room(library.stage_second_work), _room(library.last_second_work)
        ).tolist()


class Kernel:
    def __init__(self, library: Library, conditions: Conditions) -> None:
        self._library, self._conditions, self._fields = library, conditions, _fields(library, conditions)
        self._program = _as_c(self._fields)
        self._y, self._sides = self._fields["y"][:-1], self._fields["sides"]

    def minimise(self, start: Iterate) -> tuple[Iterate, bool] | None:
        """The minimum near `start`, and whether it is unique."""
        start = self._conditions.enter(start)
        self._y[:], self._sides[:] = start.y, start.sides
        if not (found := self._library.minimise(self._program)):
            return None
        return self._conditions.leave(Iterate(self._y.copy(), self._sides.copy())), found == 2

    def first_step(self, start: Iterate, kept: int) -> tuple[Iterate, Array] | None:
        self._y[:], self._sides[:] = start.y, start.sides
        if not self._library.first_step(self._program, ctypes.c_int64(kept)):
            return None
        return Iterate(self._fields["step"], self._sides), self._fields["residual"]


def _room(query: Callable[..., int]) -> list[int]:
    lengths = [ctypes.c_longlong() for _ in range(4)]
    query(*map(ctypes.byref, lengths))
    return [length.value for length in lengths]


def _as_c(value: NDArray[Any] | float | ctypes.c_void_p | dict[str, Any]) -> Any:
    """A dictionary becomes a pointer to a struct."""
    if isinstance(value, dict):
        members = {name: _as_c(member) for name, member in value.items()}
        layout = [(name, type(member)) for name, member in members.items()]
        return ctypes.pointer(type("Struct", (ctypes.Structure,), {"_fields_": layout})(**members))
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, ctypes.c_void_p):
        return value
    return ctypes.c_int64(value) if isinstance(value, int) else ctypes.c_double(value)


def _fields(library: Library, conditions: Conditions) -> dict[str, Any]:
    """The members of the C struct `Program`, in its order."""
    program, n, is_row = conditions.program, conditions.size, conditions.is_row
    stages, stage = program.stages, program.stage_derivatives
    arguments, results, integers, reals = library.room
    rows, columns = np.hstack([conditions.places, conditions.links]).astype(np.int64)
    if isinstance(conditions, Condensed):
        structure = {"whole": _whole(conditions), "sparse": _sparse(conditions, rows, columns), "band": NULL}
    else:
        structure = {"whole": NULL, "sparse": NULL, "band": _band(conditions, rows, columns)}
    return {
        "stage": library.stages[0],
        "last_stage": library.stages[1],
        "size": n,
        "horizon": program.horizon,
        "stride": program.stride,
        "width": stages.width,
        "last_width": stages.last_width,
        "own_numbers": stage.second.nnz_in(1),
        "shared_numbers": stage.second.nnz_in(2),
        "stage_entries": stage.second.nnz_out(1),
        "entry_count": rows.size,
        "link_count": conditions.links[0].size,
        "iterations": newton.ITERATIONS,
        "factorisations": newton.FACTORISATIONS,
        "costly": int(newton.has_costly_factors(conditions)),
        "astray": newton.ASTRAY,
        "accuracy": tolerances.NEWTON_STEP,
        "feasibility": tolerances.NEWTON_BOUND,
        "sign": tolerances.NEWTON_SIGN,
        "round_off": tolerances.FLAT,
        "penalty": curvature.PENALTIES[0],
        "larger_penalty": curvature.PENALTIES[1],
        "numbers": program.numbers,
        "lower": conditions.lower,
        "upper": conditions.upper,
        "shift": newton.regularisation(conditions),
        "rows": rows,
        "columns": columns,
        "variable": np.where(is_row, -1, np.cumsum(~is_row) - 1).astype(np.int64),
        "moving": conditions.moving.astype(np.int8),
        "y": np.ones(n + 1),  # The last stage reads the objective's weight after its multipliers.
        "residual": np.zeros(n),
        "entries": np.ones(rows.size),
        "step": np.zeros(n),
        "seen": np.zeros(n),
        "arguments": np.zeros(arguments, dtype=np.intp),
        "results": np.zeros(results, dtype=np.intp),
        "integers": np.zeros(integers, dtype=np.longlong),
        "work": np.zeros(reals),
        "sides": np.zeros(n, dtype=np.int8),
        "held": np.zeros(n, dtype=np.int8),
        "tried": np.zeros(n * newton.FACTORISATIONS, dtype=np.int8),
    } | structure


def _band(conditions: Conditions, rows: Indices, columns: Indices) -> dict[str, Any]:
    """The struct `Band`."""
    stages, n, is_row, band = (
        conditions.program.stages,
        conditions.size,
        conditions.is_row,
        conditions.bandwidth,
    )
    by_row = np.lexsort((columns, rows))
    lowest = np.arange(n, dtype=np.int64)
    np.maximum.at(lowest, np.minimum(rows, columns), np.maximum(rows, columns))
    variables, variable_band = int((~is_row).sum()), max(stages.width + stages.carried, stages.last_width)
    return {
        "jacobian_count": int(is_row[rows].sum()),
        "width": band,
        "variable_count": variables,
        "variable_width": variable_band,
        "jacobian": by_row[is_row[rows[by_row]]].astype(np.int64),
        "lowest": np.maximum.accumulate(lowest),
        "factors": np.zeros(n * (3 * band + 1)),
        "multiples": np.zeros(n * band),
        "curvature": np.zeros(variables * (variable_band + 1)),
        "pivots": np.zeros(n, dtype=np.int64),
        "ends": np.zeros(n, dtype=np.int64),
    }


def _whole(conditions: Condensed) -> dict[str, Any]:
    """The struct `Whole`."""
    program = conditions.program
    return {
        "size": program.size,
        "term_count": conditions.terms.size,
        "sources": conditions.sources.astype(np.int64),
        "terms": conditions.terms.astype(np.int64),
        "sums": conditions.sums.astype(np.int64),
        "gains": conditions.gains,
        "term_gains": conditions.term_gains,
        "y": np.ones(program.size + 1),
        "residual": np.zeros(program.size),
        "entries": np.zeros(program.all_places[0].size),
    }


def _sparse(conditions: Condensed, rows: Indices, columns: Indices) -> dict[str, Any]:
    """The struct `Sparse`."""
    n, pattern = conditions.size, conditions.pattern
    entries = np.full(pattern.rows.size, -1, dtype=np.int64)
    entries[pattern.places(rows, columns)] = np.arange(rows.size)
    present, capacity = entries >= 0, conditions.fill + n
    return {
        "size": n,
        "capacity": capacity,
        "candidate_count": 0,
        "applied_count": 0,
        "starts": np.searchsorted(pattern.columns[present], np.arange(n + 1)).astype(np.int64),
        "rows": pattern.rows[present].astype(np.int64),
        "entries": entries[present],
        "upper": np.zeros(n + 1, dtype=np.int64),
        "lower": np.zeros(n, dtype=np.int64),
        "indices": np.zeros(capacity, dtype=np.int64),
        "pivots": np.zeros(n, dtype=np.int64),
        "ranks": np.zeros(n, dtype=np.int64),
        "candidates": np.zeros(n, dtype=np.int64),
        "applied": np.zeros(n, dtype=np.int64),
        "pending": np.zeros(n // 64 + 1, dtype=np.uint64),
        "values": np.zeros(capacity),
        "inverses": np.zeros(n),
        "column": np.zeros(n),
        "panel": _aligned(n * PANEL),
        "touched": np.zeros(n, dtype=np.int8),
    }


def _aligned(size: int) -> Array:
    """Zeros that begin a cache line, so that no row of the panel straddles two."""
    room = np.zeros(size + PANEL)
    return room[-room.ctypes.data // room.itemsize % PANEL :][:size]
