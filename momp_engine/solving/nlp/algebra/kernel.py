"""`Algebra` by kernel.c. For a small plant NumPy's calls cost more than the arithmetic, and for a large one
LAPACK's band cannot use the stages' structure."""

import ctypes
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from momp_engine.numerics import Array, Indices
from momp_engine.numerics.tolerances import NEWTON_BOUND, NEWTON_SIGN
from momp_engine.solving.nlp.algebra.system import System
from momp_engine.solving.nlp.condensed import Summed
from momp_engine.solving.nlp.transcription import Transcription
from momp_engine.solving.nlp.tree import Tree

NULL = ctypes.c_void_p()
COSTLY = 50  # Unknowns in a stage.
LANES = 4  # As in front.c.
REPEATED = 8  # Rows that a front has room for, before it takes their tiny pivots.
CACHE_LINE = 8  # Numbers.


class Kernel:
    def __init__(self, library: ctypes.CDLL, system: System) -> None:
        self.linearise, self._figures = system.evaluate, np.zeros(6)
        self._factorise, self._solve, self._is_convex = library.factorise, library.solve, library.is_convex
        self._fields = _system(system, self._figures)  # They own the arrays that the struct points at.
        self._pointer = _as_c(self._fields)
        self.is_costly = system.conditions.stride > COSTLY
        self._struct = self._pointer.contents
        self.project: Callable[[], None] = partial(library.project, self._pointer)
        self.revise: Callable[[], None] = partial(library.revise, self._pointer)

    def factorise(self, damping: float, row_shift: float) -> bool:
        self._struct.damping, self._struct.row_shift, self._struct.margin = damping, row_shift, 0.0
        return bool(self._factorise(self._pointer))

    def solve(self) -> Sequence[float]:
        self._solve(self._pointer)
        figures: list[float] = self._figures.tolist()
        return figures

    def shows_a_saddle(self) -> bool:
        return bool(self._struct.factors.contents.surplus)

    def is_convex(self, damping: float, row_shift: float, margin: float) -> bool:
        self._struct.damping, self._struct.row_shift, self._struct.margin = damping, row_shift, margin
        return bool(self._is_convex(self._pointer))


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


def _system(system: System, figures: Array) -> dict[str, Any]:
    """The members of the struct `System`, in its order. The others below are likewise."""
    conditions, n = system.conditions, system.conditions.size
    rows, columns = np.hstack([conditions.places, conditions.links])
    entries = np.append(np.arange(rows.size), mirrored := np.flatnonzero(rows != columns))
    rows, columns = np.append(rows, columns[mirrored]), np.append(columns, rows[mirrored])
    by_column = np.argsort(columns, kind="stable")
    return {
        "damping": 0.0,
        "row_shift": 0.0,
        "margin": 0.0,
        "bound_tolerance": NEWTON_BOUND,
        "sign_tolerance": NEWTON_SIGN,
        "size": n,
        "starts": _integers(np.searchsorted(columns[by_column], np.arange(n + 1))),
        "neighbours": _integers(rows[by_column]),
        "entry_of": _integers(entries[by_column]),
        "is_row": conditions.is_row,
        "moving": conditions.moving,
        "sides": system.sides,
        "diagonal": system.diagonal,
        "lower": conditions.lower,
        "upper": conditions.upper,
        "y": system.y,
        "residual": system.residual,
        "entries": system.entries,
        "step": system.step,
        "seen": system.seen,
        "known": np.zeros(n, dtype=np.int8),
        "figures": figures,
    } | (_multifrontal(conditions.tree) if isinstance(conditions, Summed) else _riccati(conditions.program))


def _factors(fronts: int, unknowns: int, slots: int, entries: int) -> dict[str, Any]:
    """It has room for the worst case, but pages that are never written take no memory."""
    return {
        "fronts": np.zeros(5 * fronts, dtype=np.int64),
        "pivots": np.zeros(7 * unknowns, dtype=np.int64),
        "waiting": np.zeros(slots, dtype=np.int64),
        "places": np.zeros((entries + 2 * slots) // LANES, dtype=np.int64),
        "blocks": _aligned(entries + 2 * slots),
        "matrix": _aligned(slots**2),
        "vector": _aligned(slots),
        "pivot_count": 0,
        "block_count": 0,
        "surplus": 0,
        "least": 0.0,
    }


def _riccati(program: Transcription) -> dict[str, Any]:
    stages, count, carried = program.stages, program.horizon + 1, program.stages.carried
    stage, last = _shape(program, last=False), _shape(program, last=True)
    jacobian: ca.Sparsity = program.stage_derivatives.jacobian
    starts, links = np.array(jacobian.colind()), np.append(0, np.cumsum(np.less(jacobian.row(), carried)))
    delayed = 2 * carried
    slots, passed = _padded(max(stage["size"], last["size"]) + delayed), _padded(carried + delayed)
    riccati = {
        "horizon": program.horizon,
        "carried": carried,
        "most_delayed": delayed,
        "most_slots": slots,
        "most_passed": passed,
        "stage": stage,
        "last": last,
        "link_starts": _integers(starts[:-1]),
        "link_ends": _integers(starts[:-1] + np.diff(links[starts])),
        "link_rows": _integers(jacobian.row()),
        "unknowns": np.zeros((count + 1) * slots, dtype=np.int64),
        "slots": np.zeros(slots, dtype=np.int64),
        "costs": _aligned(count * passed**2),
        "slopes": _aligned(count * stages.width * _padded(carried)),
        "product": _aligned(_padded(stages.width) * passed),
        "transposed": _aligned(_padded(carried) * _padded(stages.width)),
        "ahead": _aligned(passed),
    }
    factors = _factors(count, program.size, slots, program.size * slots)
    return {"factors": factors, "tree": NULL, "riccati": riccati}


def _shape(program: Transcription, *, last: bool) -> dict[str, Any]:
    stages, (rows, columns) = program.stages, program.places(last=last)
    start, size = (program.last, program.size - program.last) if last else (0, program.stride)
    width, rows, columns = stages.last_width if last else stages.width, rows[0] - start, columns[0] - start
    is_link = (width <= rows) & (rows < width + (0 if last else stages.carried))
    order = np.argsort(is_link, kind="stable")
    return {
        "helpers": stages.carried if last else stages.helpers,
        "width": width,
        "size": size,
        "unlinked": int(np.count_nonzero(~is_link)),
        "entry_count": rows.size,
        "entries": _integers(np.column_stack([rows[order], columns[order], order])),
    }


def _multifrontal(tree: Tree) -> dict[str, Any]:
    sizes, parents, borders = tree
    count, n = sizes.size, int(sizes.sum())
    # Where more rows are delayed than the border has unknowns, some repeat the others.
    waiting, rooms = np.append(sizes, 0), borders + REPEATED * (borders > 0)
    stacked = np.zeros(count + 1, dtype=np.intp)  # The children's updates.
    depth = deepest = 0
    for k, parent in enumerate(parents):
        rooms[k] = min(rooms[k], waiting[k])
        waiting[parent] += rooms[k]
        passed = rooms[k] + borders[k]
        stacked[parent] += (update := passed * (passed + 1) // 2)
        deepest = max(deepest, depth := depth + update - stacked[k])
    slots = waiting[:-1] + borders + LANES
    fields = {
        "count": count,
        "members": _integers(np.append(0, np.cumsum(sizes))),
        "parents": _integers(parents),
        "rooms": _integers(rooms),
        "starts": np.zeros(count + 1, dtype=np.int64),
        "unknowns": np.zeros(slots.sum(), dtype=np.int64),
        "slots": np.full(n, -1, dtype=np.int64),
        "updates": np.zeros(4 * (count + 1), dtype=np.int64),
        "passed": np.zeros((rooms + borders).sum(), dtype=np.int64),
        "triangles": np.zeros(deepest),
    }
    widest = int(slots.max())
    factors = _factors(count, n, widest, min(int(waiting[:-1] @ slots), n * widest))
    return {"factors": factors, "tree": fields, "riccati": NULL}


def _integers(indices: Indices) -> NDArray[np.int64]:
    return np.ascontiguousarray(indices, dtype=np.int64)


def _padded(count: int) -> int:
    return -(-count // LANES) * LANES


def _aligned(size: int) -> Array:
    """Zeros that begin a cache line, so that no block straddles two."""
    room = np.zeros(size + CACHE_LINE)
    return room[-room.ctypes.data // room.itemsize % CACHE_LINE :][:size]
