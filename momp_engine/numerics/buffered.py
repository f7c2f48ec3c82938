"""Calls of CasADi functions on NumPy arrays, without conversions."""

from collections.abc import Callable
from ctypes import c_long, c_void_p
from functools import partial

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from momp_engine.numerics.arrays import Array


class Buffered:
    """A function with arrays of its own. Write to `inputs`, `run()`, and read `outputs`.

    Matrices are flat and by columns, so a mapped function sees one row of a NumPy matrix per call.
    """

    def __init__(self, function: ca.Function, shared: dict[str, Array] | None = None) -> None:
        """`shared` gives arrays to use for the inputs or outputs of those names."""
        shared = shared or {}
        self.function = function
        self.inputs = [shared.get(name, np.zeros(function.nnz_in(name))) for name in function.name_in()]
        self.outputs = [shared.get(name, np.zeros(function.nnz_out(name))) for name in function.name_out()]
        self._buffer, self.run = function.buffer()
        for index, array in enumerate(self.inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self.outputs):
            self._buffer.set_res(index, array.data)

    def __reduce__(self) -> tuple[type["Buffered"], tuple[ca.Function]]:
        """A copy for another process has arrays of its own."""
        return Buffered, (self.function,)

    def stats(self) -> dict[str, object]:
        return dict(self._buffer.stats())

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        """Flat copies of the outputs."""
        assert len(arguments) == len(self.inputs)
        for index, argument in enumerate(arguments):
            flat = type(argument) is np.ndarray and argument.ndim == 1
            self.inputs[index][...] = argument if flat else np.asarray(argument).ravel()
        self.run()
        return list(map(np.ndarray.copy, self.outputs))


def bound(compiled: Callable[..., None], count: int, *arrays: Array) -> Callable[[], None]:
    """A call of a C function on this count and these arrays, which it keeps alive."""
    return partial(compiled, c_long(count), *(array.ctypes.data_as(c_void_p) for array in arrays))


def column(entries: list[ca.SX]) -> ca.SX:
    """A dense column, also of no entries."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *entries))


def rows(vector: ca.SX, chosen: ArrayLike) -> ca.SX:
    """The entries of a column where `chosen` is true."""
    return column([vector[int(index)] for index in np.flatnonzero(chosen)])
