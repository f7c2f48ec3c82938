"""Local searches for a counterexample, by SciPy's SLSQP."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, minimize

from momp_engine.audit.clock import Clock
from momp_engine.numerics import Array

Sloped = tuple[float, Array]  # A value and its gradient.

INWARD = 1e-5  # SLSQP nears a limit from outside, so it is given a slightly tighter one.
REPELLENT = 1e10  # What it sees where a value is not finite.
ITERATIONS = 40


def descend(
    probe: Callable[[Array], tuple[Sloped, Sloped]],
    start: Array,
    clock: Clock,
    box: tuple[Array, Array] | None = None,
) -> tuple[float, Array]:
    """The least value, and its point, that a descent from `start` meets where the limit is at most 0.

    `probe` gives the value and then the limit.
    """
    size = float(np.linalg.norm(start)) or 1.0
    met = [(np.inf, start)]

    @lru_cache(maxsize=1)
    def at(key: bytes) -> tuple[Sloped, Sloped]:
        clock.tick()
        point = size * np.frombuffer(key)
        point = point if box is None else np.clip(point, *box)
        objective, limit = probe(point)
        if limit[0] <= 0 and objective[0] < met[-1][0]:
            met.append((objective[0], point))
        return _tame(objective, size), _tame(limit, size)

    # SLSQP's first step is as long as the gradient, so this makes it a fraction of the start's distance.
    unit = 5 * float(np.linalg.norm(at((start / size).tobytes())[0][1])) or 1.0
    minimize(
        lambda y: at(y.tobytes())[0][0] / unit,
        start / size,
        jac=lambda y: at(y.tobytes())[0][1] / unit,
        method="SLSQP",
        bounds=None if box is None else Bounds(box[0] / size, box[1] / size),
        constraints={
            "type": "ineq",
            "fun": lambda y: -INWARD - at(y.tobytes())[1][0],
            "jac": lambda y: -at(y.tobytes())[1][1],
        },
        options={"maxiter": ITERATIONS, "ftol": 1e-9},
    )
    return met[-1]


def _tame(sloped: Sloped, size: float) -> Sloped:
    value, gradient = sloped
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return value if np.isfinite(value) else REPELLENT, np.zeros(gradient.size)
    return value, gradient * size


def spread_out(points: Array, values: Array, count: int) -> list[Array]:
    """The points of least value, without those so close to a better one that they would end alike."""
    chosen: list[Array] = []
    for point in points[np.argsort(values, kind="stable")[: 20 * count]]:
        if all(np.linalg.norm(point - other) > 0.3 * np.linalg.norm(other) for other in chosen):
            chosen.append(point)
        if len(chosen) == count:
            break
    return chosen
