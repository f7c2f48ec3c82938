"""A small quadratic model, minimised in a box."""

import numpy as np
from scipy.optimize import lsq_linear

from momp_engine.numerics import Array

FLAT = 1e-11  # Of the curvature's diagonal. Less is round-off.


def least_in_box(curvature: Array, slope: Array, lower: Array, upper: Array, gain: float) -> Array:
    """The d in the box with the least 2·slopeᵀd + dᵀ·curvature·d.

    It stays put along directions that are flat or would `gain` less, since nothing says where to go there.
    """
    step, free = np.zeros(slope.size), (np.diag(curvature) > 0) & (lower < upper)
    if not free.any():
        return step
    norms = np.sqrt(np.diag(curvature)[free])
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)] / np.outer(norms, norms))
    roots = np.sqrt(np.where(values > FLAT, values, 1))
    target = -(vectors.T @ (slope[free] / norms)) / roots
    target[(values <= FLAT) | (target**2 < gain)] = 0
    roots[values <= FLAT] = np.sqrt(FLAT)
    box = lower[free] * norms, upper[free] * norms
    step[free] = lsq_linear(roots[:, None] * vectors.T, target, box, method="bvls", tol=1e-14).x / norms
    return np.clip(step, lower, upper)


def decrease(curvature: Array, slope: Array, step: Array) -> float:
    return float(-2 * slope @ step - step @ curvature @ step)
