"""Problems whose fronts follow from their formulas, each with a dense sample of that front."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from benchmarks.cases import example_source
from benchmarks.front_measures import efficient
from momp_engine.numerics.arrays import Array

Shape = tuple[dict[str, Any], Array]


def static(stages: list[str], **inputs: tuple[float, float]) -> dict[str, Any]:
    """A document with no dynamics to speak of. Its objectives are f1, f2 and so on."""
    return {
        "states": {"idle": {}},
        "inputs": {name: {"min": low, "max": high} for name, (low, high) in inputs.items()},
        "dynamics": {"next": {"idle": "idle"}},
        "objectives": [{"name": f"f{number}", "stage": stage} for number, stage in enumerate(stages, 1)],
        "terminal": {"kind": "none"},
        "horizon": 1,
        "initial_state": {"idle": 0},
    }


def concave() -> Shape:
    p = np.linspace(-1, 1, 8001)
    return example_source("front-concave"), 1 - np.exp(-np.square([p - 1, p + 1])).T


def pieces() -> Shape:
    a = np.linspace(0, 1, 20001)
    return example_source("front-pieces"), efficient(
        np.c_[a, (1 - a / 2) ** 2 + 0.08 * np.cos(7 * np.pi * a)]
    )


def patches() -> Shape:
    """The third objective is a sum of one term in a and one in b, so each is efficient on its own."""
    a = np.linspace(0, 1, 401)
    term = efficient(np.c_[a, 3 - a * (1 + np.sin(3 * np.pi * a))])
    first, second = np.repeat(term, len(term), axis=0), np.tile(term, (len(term), 1))
    return example_source("front-patches"), np.c_[first[:, 0], second[:, 0], first[:, 1] + second[:, 1]]


def sphere(count: int = 3) -> Shape:
    """The unit sphere's positive part, in angles as in the test problem DTLZ2."""
    angles = [f"t{number}" for number in range(count - 1)]
    stages = [
        "*".join(
            [
                "(1 + (r - 0.3)^2)",
                *(f"cos({t})" for t in angles[:k]),
                *(f"sin({t})" for t in angles[k : k + 1]),
            ]
        )
        for k in range(count)
    ]
    directions = np.abs(np.random.default_rng(0).normal(size=(30_000, count)))
    directions[::4][np.arange(7_500), np.arange(7_500) % count] = 0  # The rim.
    directions = np.vstack([np.eye(count), directions])
    document = static(stages, r=(0, 1), **dict.fromkeys(angles, (0, np.pi / 2)))
    return document, directions / np.linalg.norm(directions, axis=1, keepdims=True)


def curve() -> Shape:
    """Squared distances to three points in a row: three objectives, and yet only a curve."""
    a, centres = np.linspace(0, 1, 8001), [0, 0.4, 1]
    document = static([f"(a - {centre})^2 + b^2" for centre in centres], a=(-2, 2), b=(-1, 2))
    return document, np.square(a[:, None] - centres)


SHAPES: dict[str, Callable[[], Shape]] = {
    "front-concave": cache(concave),
    "front-pieces": cache(pieces),
    "front-patches": cache(patches),
    "sphere": cache(sphere),
    "curve": cache(curve),
}
