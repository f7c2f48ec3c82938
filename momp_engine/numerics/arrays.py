"""Arrays of numbers, and their exact form in JSON."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def encode(array: NDArray[Any]) -> dict[str, Any]:
    """Bytes keep every bit, infinities too, and are far quicker than decimal text."""
    little = array.astype("<f8" if array.dtype.kind == "f" else "i1", copy=False)
    text = base64.b64encode(little.tobytes()).decode("ascii")
    return {"type": little.dtype.str, "shape": list(array.shape), "bytes": text}


def decode(stored: dict[str, Any]) -> NDArray[Any]:
    return np.frombuffer(base64.b64decode(stored["bytes"]), dtype=stored["type"]).reshape(stored["shape"])


def named(names: tuple[str, ...], values: Array) -> dict[str, float]:
    """The first values, under these names."""
    return dict(zip(names, values.tolist(), strict=False))
