"""Whether this process may fork now."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module

_LINKED_TO_BLAS = ("numpy.linalg._umath_linalg", "scipy.linalg._fblas")  # Each may have a copy of its own.
_SYMBOLS = [f"{head}openblas_get_num_threads{tail}" for head in ("scipy_", "") for tail in ("64_", "")]


def fork_is_safe() -> bool:
    """Before a fork OpenBLAS ends its workers, and waits for ever if another thread has given them work."""
    if len(sys._current_frames()) == 1:
        return True
    return all(workers is not None and workers() == 1 for workers in map(_worker_count, _LINKED_TO_BLAS))


@cache
def _worker_count(module: str) -> Callable[[], int] | None:
    """None for another BLAS, of which nothing is known."""
    try:
        library = ctypes.CDLL(import_module(module).__file__)
    except (ImportError, OSError):
        return None
    return next((getattr(library, name) for name in _SYMBOLS if hasattr(library, name)), None)
