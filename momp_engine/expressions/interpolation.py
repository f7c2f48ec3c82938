"""Tables as CasADi graphs. Beyond a table's ends its last values hold."""

from collections.abc import Sequence
from functools import partial, reduce

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from momp_engine.expressions.symbolic import Scalar
from momp_engine.numerics import Array
from momp_engine.numerics.structure import frozen

STRAIGHT = 1e-13  # Of the slopes beside a point. A smaller change of slope is round-off, and no kink.
FLATTENING = (*[0.8] * 30, 0.0)


def interpolant(axes: Sequence[Sequence[float]], values: ArrayLike, *, smooth: bool) -> Scalar:
    """A function of one number for each axis."""
    grids, table = [np.array(axis, dtype=float) for axis in axes], np.array(values, dtype=float)
    if smooth:
        return partial(_cubic, grids, _patch_finder(grids, _control_net(grids, table)))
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


def _patch_finder(grids: list[Array], net: Array) -> ca.Function:
    """A point → its cell's corner, its widths and its Bézier points. In a graph it is a single node."""
    point = ca.MX.sym("x", len(grids))
    cells = [ca.low(ca.MX(ca.DM(grid)), point[axis]) for axis, grid in enumerate(grids)]
    corners, widths = (
        [ca.MX(ca.DM(part(grid))).nz[cell] for grid, cell in zip(grids, cells, strict=True)]
        for part in (np.asarray, np.diff)
    )
    strides = np.cumprod([1, *net.shape[:0:-1]])[::-1]
    first = 3 * ca.dot(ca.vertcat(*cells), ca.DM(strides))
    places = first + ca.DM(strides @ np.indices((4,) * net.ndim).reshape(net.ndim, -1))
    found = ca.vertcat(*corners, *widths, ca.MX(ca.DM(net.ravel())).nz[places])
    return ca.Function("patch", [point], [found], {"never_inline": True})


def _cubic(grids: list[Array], finder: ca.Function, *point: ca.SX) -> ca.SX:
    """Derivatives pass through a single polynomial."""
    held, axes = ca.vertcat(*map(_clipped, point, grids)), len(grids)
    corner, widths, patch = ca.vertsplit(frozen(finder(held)), [0, axes, 2 * axes, finder.numel_out(0)])
    shares = ((held - corner) / widths).nonzeros()
    bases = [ca.vertcat((1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3) for t in shares]
    return ca.dot(patch, reduce(ca.kron, bases))


def _clipped(x: ca.SX, grid: Array) -> ca.SX:
    """The solvers know min and max as kinks. Those halve the slope at a tie, so they clip just outside."""
    first, last = float(grid[0]), float(grid[-1])
    margin = 2 * float(np.spacing(max(abs(first), abs(last))))
    wide = ca.fmin(ca.fmax(x, first - margin), last + margin)
    return wide - margin * ca.sign(x - wide)
