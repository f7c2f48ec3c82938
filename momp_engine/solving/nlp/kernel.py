"""Calls kernel.c, the compiled twin of `Newton` and `Curvature`.

For a small plant NumPy's calls cost more than the arithmetic, and for a large one LAPACK cannot skip zeros.
"""

import ctypes
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from momp_engine.numerics import tolerances
from momp_engine.solving.interface import Iterate
from momp_engine.solving.nlp import curvature, newton
from momp_engine.solving.nlp.transcription import Transcription

SOURCE = Path(__file__).with_suffix(".c")


class Library:
    """A compiled model with the kernel linked in. It is unloaded with its last user."""

    def __init__(self, path: Path) -> None:
        library = ctypes.CDLL(str(path))
        weakref.finalize(self, ctypes.CDLL(None).dlclose, ctypes.c_void_p(library._handle)).atexit = False
        self.minimise = library.minimise
        self.stages = [ctypes.cast(f, ctypes.c_void_p) for f in (library.stage_second, library.last_second)]


class Kernel:
    def __init__(self, library: Library, program: Transcription) -> None:
        self._library, self._fields = library, _fields(library, program)
        values = {name: _as_c(value) for name, value in self._fields.items()}
        layout = [(name, type(value)) for name, value in values.items()]
        self._program = ctypes.pointer(type("Program", (ctypes.Structure,), {"_fields_": layout})(**values))
        self._y, self._sides = self._fields["y"][:-1], self._fields["sides"]

    def minimise(self, start: Iterate) -> tuple[Iterate, bool] | None:
        """The minimum near `start`, and whether it is unique."""
        self._y[:], self._sides[:] = start.y, start.sides
        found = self._library.minimise(self._program)
        return (Iterate(self._y.copy(), self._sides.copy()), found == 2) if found else None


def _as_c(value: NDArray[Any] | float | ctypes.c_void_p) -> Any:
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, ctypes.c_void_p):
        return value
    return ctypes.c_int64(value) if isinstance(value, int) else ctypes.c_double(value)


def _fields(library: Library, program: Transcription) -> dict[str, Any]:
    """The members of the C struct `Program`, in its order."""
    stages, n, is_row, band = program.stages, program.size, program.is_row, newton.bandwidth(program)
    stage, last = program.stage_derivatives, program.last_derivatives
    places = zip(program.all_places, program.links, strict=True)
    rows, columns = (np.concatenate(pair).astype(np.int64) for pair in places)
    by_row = np.lexsort((columns, rows))
    lowest = np.arange(n, dtype=np.int64)
    np.maximum.at(lowest, np.minimum(rows, columns), np.maximum(rows, columns))
    variables, variable_band = int((~is_row).sum()), max(stages.width + stages.carried, stages.last_width)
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
        "link_count": program.links[0].size,
        "jacobian_count": int(is_row[rows].sum()),
        "band": band,
        "variable_count": variables,
        "variable_band": variable_band,
        "iterations": newton.ITERATIONS,
        "factorisations": newton.FACTORISATIONS,
        "costly": int(n * band**2 > newton.COSTLY_FACTORS),
        "astray": newton.ASTRAY,
        "accuracy": tolerances.NEWTON_STEP,
        "feasibility": tolerances.NEWTON_BOUND,
        "sign": tolerances.NEWTON_SIGN,
        "round_off": tolerances.FLAT,
        "penalty": curvature.PENALTIES[0],
        "larger_penalty": curvature.PENALTIES[1],
        "numbers": program.numbers,
        "lower": program.lower,
        "upper": program.upper,
        "shift": newton.regularisation(program),
        "rows": rows,
        "columns": columns,
        "jacobian": by_row[is_row[rows[by_row]]].astype(np.int64),
        "variable": np.where(is_row, -1, np.cumsum(~is_row) - 1).astype(np.int64),
        "lowest": np.maximum.accumulate(lowest),
        "moving": np.isin(np.arange(n), newton.moving(program)).astype(np.int8),
        "y": np.ones(n + 1),  # The last stage reads the objective's weight after its multipliers.
        "residual": np.zeros(n),
        "entries": np.ones(rows.size),
        "step": np.zeros(n),
        "seen": np.zeros(n),
        "work": np.zeros(max(stage.second.sz_w(), last.second.sz_w())),
        "factors": np.zeros(n * (3 * band + 1)),
        "multiples": np.zeros(n * band),
        "curvature": np.zeros(variables * (variable_band + 1)),
        "pivots": np.zeros(n, dtype=np.int64),
        "ends": np.zeros(n, dtype=np.int64),
        "sides": np.zeros(n, dtype=np.int8),
        "held": np.zeros(n, dtype=np.int8),
        "tried": np.zeros(n * newton.FACTORISATIONS, dtype=np.int8),
    }
