"""The optimality conditions of a transcription, as Newton's method sees them."""

from collections.abc import Callable
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from momp_engine.numerics import Array, Buffered, bound
from momp_engine.solving.interface import Iterate
from momp_engine.solving.nlp.transcription import Transcription

PROXIMAL = 1e-9  # Keeps a point still in directions that do not matter.


class Conditions:
    """These have every unknown of the transcription, in its order, so their matrix is banded."""

    def __init__(self, program: Transcription) -> None:
        self.program, self.size, self.is_row = program, program.size, program.is_row
        self.stride, self.lower, self.upper = program.stride, program.lower, program.upper
        self.places, self.links = program.all_places, program.links
        # The variables that measure a step: all but the running sums and a ray's height, which follow.
        self.moving = ~program.is_row
        self.moving[program.carried[:, program.stages.sums.start :]] = self.moving[program.height] = False
        # Not on what the links determine: where that moves far, it would pass for curvature.
        self.proximal = PROXIMAL * ~program.is_row
        self.proximal[program.carried] = 0
        self._calls: list[Buffered] = []  # A bare `run` does not keep its buffers alive.

    @property
    def bandwidth(self) -> int:
        rows, columns = self.program.all_places
        return max(self.program.stride - self.program.stages.width, int(np.abs(rows - columns).max()))

    @property
    def storage(self) -> int:
        """About the entries of the matrix and its factors."""
        return 5 * self.bandwidth * self.size

    def beyond(self, values: Array, margin: float) -> NDArray[np.int8]:
        """The side on which each value is past an inequality by more than this, or 0."""
        lower, upper = self.lower, self.upper
        sides: NDArray[np.int8] = (values > upper + margin).view(np.int8) - (values < lower - margin)
        sides *= lower != upper
        return sides

    def place(self, in_program: int) -> int:
        return in_program

    def enter(self, iterate: Iterate) -> Iterate:
        """The transcription's iterate in these unknowns. Each solve begins with this."""
        return iterate

    def leave(self, iterate: Iterate) -> Iterate:
        return iterate

    def lineariser(self, y: Array, residual: Array) -> tuple[Callable[[], None], Array]:
        """A call that reads `y`, and writes `residual` and the entries at `places` and `links`; and those."""
        count = self.program.all_places[0].size
        entries = np.ones(count + self.program.links[0].size)
        if compiled := self.program.compiled:
            arrays = y, self.program.numbers, residual, entries
            return bound(compiled.linearise, self.program.horizon, *arrays), entries
        shared = {"y": y, "numbers": self.program.numbers, "residual": residual, "entries": entries[:count]}
        self._calls.append(call := Buffered(self._interpreted, shared))
        return call.run, entries

    @cached_property
    def _interpreted(self) -> ca.Function:
        """Newton's method and the barrier method share it."""
        return _function(self.program)


def _function(program: Transcription) -> ca.Function:
    """(y, numbers) → the Lagrangian's gradient with the rows' values, and the entries of their derivative."""
    stage, last = program.stage_derivatives, program.last_derivatives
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
