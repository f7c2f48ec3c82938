"""Arrays of numbers, and their exact form in JSON."""

import binascii
from functools import lru_cache
from operator import sub, truediv
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeqrf

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def encode(array: NDArray[Any]) -> dict[str, Any]:
    """Bytes keep every bit, infinities too, and are far quicker than decimal text."""
    kind = "<f8" if array.dtype.kind == "f" else "|i1"
    text = binascii.b2a_base64(array.astype(kind, copy=False).tobytes(), newline=False).decode()
    return {"type": kind, "shape": list(array.shape), "bytes": text}


def decode(stored: dict[str, Any]) -> NDArray[Any]:
    return np.frombuffer(binascii.a2b_base64(stored["bytes"]), dtype=stored["type"]).reshape(stored["shape"])


def triangle(matrix: Array) -> Array:
    """R in matrix = QR, without NumPy's overhead, which is most of the time for a small one."""
    size = min(matrix.shape)
    reduced: Array = dgeqrf(matrix, lwork=32 * matrix.shape[1])[0][:size] * _upper(size, matrix.shape[1])
    return reduced


@lru_cache(16)
def _upper(rows: int, columns: int) -> Mask:
    return np.triu(np.ones((rows, columns), dtype=bool))


def wrapped(differences: Array, periods: Array) -> Array:
    """At the nearest turn, in the columns that have a period."""
    if not periods.any():
        return differences
    turns = np.round(differences / np.where(periods > 0, periods, np.inf))
    nearest: Array = differences - turns * periods
    return nearest


def largest(array: Array) -> float:
    """max |entry|. It is quicker than NumPy's `max`, and finds a NaN too."""
    return abs(float(array.item(np.abs(array).argmax())))


def farthest(point: Array, centre: Array, scales: Array) -> float:
    """max |pointᵢ − centreᵢ| / scaleᵢ, over the entries that all three have."""
    return float(max(map(abs, map(truediv, map(sub, point.tolist(), centre.tolist()), scales.tolist()))))


def named(names: tuple[str, ...], values: Array) -> dict[str, Any]:
    """The first values, or rows, under these names."""
    return dict(zip(names, values.tolist()))  # noqa: B905 - The keyword would take a third of the time.
