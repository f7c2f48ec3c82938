"""One sample of a differential equation, with the input held."""

import casadi as ca
import numpy as np

from momp_engine.numerics import column

RADAU_POINTS = 3  # Order 5, and L-stable.


def runge_kutta(rate: ca.Function, x: ca.SX, u: ca.SX, p: ca.SX, dt: float, substeps: int) -> ca.SX:
    """The classical method of order 4."""
    h = dt / substeps
    for _ in range(substeps):
        k1 = rate(x, u, p)
        k2 = rate(x + h / 2 * k1, u, p)
        k3 = rate(x + h / 2 * k2, u, p)
        k4 = rate(x + h * k3, u, p)
        x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return x


def collocation(rate: ca.Function, x: ca.SX, u: ca.SX, p: ca.SX, dt: float, knots: ca.SX) -> ca.SX:
    """Radau IIA's equations for `knots`, the states at the collocation points. The last is the next state."""
    slopes = np.array(ca.collocation_coeff(ca.collocation_points(RADAU_POINTS, "radau"))[0])
    points = ca.vertsplit(knots, x.numel())
    h = dt * RADAU_POINTS / len(points)
    residuals = []
    for first in range(0, len(points), RADAU_POINTS):
        element = points[first : first + RADAU_POINTS]
        derivatives = ca.horzcat(x, *element) @ slopes
        residuals += [derivatives[:, j] - h * rate(point, u, p) for j, point in enumerate(element)]
        x = element[-1]
    return column(residuals)


def solve_collocation(
    rate: ca.Function, x: ca.MX, u: ca.MX, p: ca.MX, scale: ca.MX, dt: float, substeps: int
) -> ca.MX:
    """The knots of `collocation`, found element by element. NaN where Newton's method finds none."""
    n = x.numel()
    start, inputs, parameters, sizes = (ca.SX.sym("v", v.numel()) for v in (x, u, p, scale))
    scaled, tiled = ca.SX.sym("k", n * RADAU_POINTS), ca.repmat(sizes, RADAU_POINTS)
    residual = collocation(rate, start, inputs, parameters, dt / substeps, scaled * tiled) / tiled
    equations = ca.Function("element", [scaled, ca.vertcat(start, inputs, parameters, sizes)], [residual])
    options = {"abstol": 1e-13, "abstolStep": 1e-13, "max_iter": 60, "line_search": False}
    quiet = {"error_on_fail": False, "show_eval_warnings": False}
    solve = ca.rootfinder("knots", "newton", equations, options | quiet)
    knots = []
    for _ in range(substeps):
        data = ca.vertcat(x, u, p, scale)
        root = solve(ca.repmat(x / scale, RADAU_POINTS), data)
        found = ca.norm_1(equations(root, data)) < 1e-6 * (1 + ca.norm_1(root))
        knots.append(root * ca.repmat(scale, RADAU_POINTS) + ca.if_else(found, 0, np.nan))
        x = knots[-1][-n:]
    return ca.vertcat(*knots)
