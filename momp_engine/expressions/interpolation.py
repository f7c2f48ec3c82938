"""Tables as CasADi graphs. Beyond a table's ends its last values hold."""

from collections.abc import Sequence
from functools import partial, reduce

import casadi as ca
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from momp_engine.expressions.symbolic import Scalar
from momp_engine.numerics import Array

STRAIGHT = 1e-13  # Of the slopes beside a point. A smaller change of slope is round-off, and no kink.
FLATTENING = (*[0.8] * 30, 0.0)


def interpolant(axes: Sequence[Sequence[float]], values: ArrayLike, *, smooth: bool) -> Scalar:
    """A function of one number for each axis."""
    grids, table = [np.array(axis, dtype=float) for axis in axes], np.array(values, dtype=float)
    if smooth:
        return partial(_cubic, grids, _control_net(grids, table))
    for axis, grid in enumerate(grids):
        table = np.apply_along_axis(_hinge_weights, axis, table, grid)
    return partial(_linear, grids, ca.DM(table))


def _hinge_weights(values: Array, grid: Array) -> Array:
    """The first value, and then the change of slope at each point."""
    slopes = np.pad(np.diff(values) / np.diff(grid), 1)
    bends = np.diff(slopes)
    return np.append(values[0], np.where(np.abs(bends) > STRAIGHT * np.abs(slopes[1:]), bends, 0))


def _linear(grids: list[Array], weights: ca.DM, *point: ca.SX) -> ca.SX:
    """A sum of hinges max(x − p, 0), as one would write it by hand. So the solvers can see each kink."""
    hinges = [ca.vertcat(1, ca.fmax(x - grid, 0)) for x, grid in zip(point, grids, strict=True)]
    return ca.dot(hinges[0], weights @ hinges[1] if hinges[1:] else ca.SX(weights))


def _control_net(grids: list[Array], table: Array) -> Array:
    """The Bézier points of a cubic Hermite interpolant with Fritsch and Butland's monotone slopes (PCHIP).

    Between the lines of a grid those alone can overshoot. A surface is monotone where its net is, so the
    slopes are flattened around each place where the net goes against data that is monotone.
    """
    from scipy.interpolate import PchipInterpolator  # It is slow to import, and seldom needed.

    slopes = [PchipInterpolator(grid, table, axis)(grid, 1) for axis, grid in enumerate(grids)]
    # Each Bézier point belongs to the nearest point of the grid, and lies on the tangent plane there.
    thirds = [np.arange(3 * grid.size - 2) for grid in grids]
    owners = np.ix_(*((third + 1) // 3 for third in thirds))
    places = np.ix_(*(np.interp(third, third[::3], grid) for third, grid in zip(thirds, grids, strict=True)))
    rise = sum(
        s[owners] * (at - grid[own]) for s, at, grid, own in zip(slopes, places, grids, owners, strict=True)
    )
    shares = np.ones(table.shape)
    for factor in FLATTENING if len(grids) > 1 else ():
        against = np.zeros(table.shape, dtype=bool)
        np.logical_or.at(against, owners, _against_the_data(table[owners] + shares[owners] * rise, table))
        shares[against] *= factor
    return np.asarray(table[owners] + shares[owners] * rise)


def _against_the_data(net: Array, table: Array) -> Array:
    wrong = np.zeros(net.shape, dtype=bool)
    for axis in range(table.ndim):
        for sign in (1, -1):
            if (sign * np.diff(table, axis=axis) >= 0).all():
                falls = np.moveaxis(sign * np.diff(net, axis=axis) < -STRAIGHT * np.abs(table).max(), axis, 0)
                np.moveaxis(wrong, axis, 0)[1:] |= falls
                np.moveaxis(wrong, axis, 0)[:-1] |= falls
    return wrong


def _cubic(grids: list[Array], net: Array, *point: ca.SX) -> ca.SX:
    """The cell is chosen by comparisons, so derivatives pass through a single polynomial."""
    cells, bases = zip(*map(_cell_and_basis, grids, point), strict=True)
    patches = sliding_window_view(net, (4,) * net.ndim)[(slice(None, None, 3),) * net.ndim]
    chosen = ca.DM(patches.reshape(-1, 4**net.ndim).T) @ reduce(ca.kron, cells)
    return ca.dot(chosen, reduce(ca.kron, bases))


def _cell_and_basis(grid: Array, x: ca.SX) -> tuple[ca.SX, ca.SX]:
    """1 for the interval that x is in and 0 for the others, and Bernstein's polynomials in it."""
    first, last = float(grid[0]), float(grid[-1])
    # The ends are kinks, so they are written with min and max. Those halve the slope at a tie, so they clip
    # just outside. Unlike a comparison, `copysign` follows a kink's stand-in into its cell.
    margin = 2 * float(np.spacing(max(abs(first), abs(last))))
    held = ca.fmin(ca.fmax(x, first - margin), last + margin) + margin * ((x < first) - (x > last))
    reached = ca.vertcat(0.5, *(ca.copysign(0.5, held - inner) for inner in grid[1:-1].tolist()), -0.5)
    cell = reached[:-1] - reached[1:]
    t = (held - ca.dot(cell, ca.DM(grid[:-1]))) / ca.dot(cell, ca.DM(np.diff(grid)))
    return cell, ca.vertcat((1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3)
