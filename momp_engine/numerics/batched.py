"""A function and its slopes at many points at once, as searches need them."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.numerics.arrays import Array
from momp_engine.numerics.buffered import Buffered

BATCH = 16


class Batched:
    """`output` as a function of `point`, for numbers `shared` that all points have in common."""

    def __init__(self, point: ca.SX | ca.MX, shared: ca.SX | ca.MX, output: ca.SX | ca.MX) -> None:
        self.size: int = output.numel()
        self._symbols = point, shared, output
        self.values = _Mapped(ca.Function("values", [point, shared], [ca.densify(output)]))

    @cached_property
    def slopes(self) -> "_Mapped":
        point, shared, output = self._symbols
        weights = type(point).sym("w", self.size)
        slope = ca.jtimes(output, point, weights, True) if self.size else 0 * point
        return _Mapped(ca.Function("slopes", [point, weights, shared], [ca.densify(slope)]))


class _Mapped:
    """Calls a function on each row of its arguments but the last, which is shared."""

    def __init__(self, function: ca.Function) -> None:
        shared = [False] * (function.n_in() - 1) + [True]
        self._calls = ((BATCH, Buffered(function.map(BATCH, shared, [False]))), (1, Buffered(function)))
        self._width: int = function.nnz_out(0)

    def __call__(self, shared: Array, *arguments: Array) -> Array:
        count, done = len(arguments[0]), 0
        results = np.empty((count, self._width))
        for size, call in self._calls if self._width else ():
            call.inputs[-1][:] = shared
            while done + size <= count:
                for array, argument in zip(call.inputs, arguments, strict=False):
                    array[:] = argument[done : done + size].ravel()
                call.outputs[0][:] = np.nan  # A call that gives up writes nothing.
                call.run()
                results[done : done + size] = call.outputs[0].reshape(size, -1)
                done += size
        return results


@dataclass(frozen=True)
class Scaled:
    """d → (function(centre + d·sizes) − offset) / units. Points and results are rows."""

    function: Batched
    shared: Array
    centre: Array
    sizes: Array
    units: Array
    offset: Array | float = 0.0

    def __call__(self, points: Array) -> Array:
        return (self.function.values(self.shared, self._unscaled(points)) - self.offset) / self.units

    def slopes(self, points: Array, weights: Array) -> Array:
        """At each point, the gradient of the outputs' sum under that row of `weights`."""
        return self.function.slopes(self.shared, self._unscaled(points), weights / self.units) * self.sizes

    def jacobians(self, points: Array) -> Array:
        """For each point, a matrix with one row for each output."""
        size, (count, width) = self.function.size, points.shape
        slopes = self.slopes(np.repeat(points, size, axis=0), np.tile(np.eye(size), (count, 1)))
        return slopes.reshape(count, size, width)

    def jacobian(self) -> Array:
        """The one at the centre."""
        matrix: Array = self.jacobians(np.zeros((1, self.sizes.size)))[0]
        return matrix

    def curvature(self, weights: Array, step: float = 1e-4) -> Array:
        """Half the Hessian of the outputs' weighted sum at the centre.

        Differences of exact gradients need nothing more to be built, and show a kink as growth like 1/step.
        """
        size = self.sizes.size
        if not weights.any():
            return np.zeros((size, size))
        slopes = self.slopes(step * both_ways(np.eye(size)), np.tile(weights, (2 * size, 1)))
        change = slopes[:size] - slopes[size:]
        return (change + change.T) / (8 * step)

    def _unscaled(self, points: Array) -> Array:
        return self.centre + points * self.sizes


def both_ways(directions: Array) -> Array:
    return np.vstack([directions, -directions])


def lengths(points: Array) -> Array:
    """The length of each row, as a column."""
    column: Array = np.sqrt(np.einsum("ij,ij->i", points, points))[:, None]
    return column


def unit_rows(directions: Array) -> Array:
    """The rows at length 1, without those that have no direction."""
    length = lengths(directions)
    usable = (np.isfinite(length) & (length > 0))[:, 0]
    return directions[usable] / length[usable]
