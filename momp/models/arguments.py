"""The checks that all importers share."""

from typing import Any

import numpy as np

from momp_engine.errors import Fault, InvalidInput
from momp_engine.numerics import Array
from momp_engine.validation.values import to_number


class InvalidModel(InvalidInput, ValueError):
    """A model cannot be imported. `faults` names the argument or the term, and the cause."""


def refusal(path: str, message: str) -> InvalidModel:
    return InvalidModel([Fault(path, message)])


def sampling_time(dt: object) -> float:
    if dt is None:
        raise refusal("dt", "a continuous model needs its sampling time, as in dt=0.1")
    try:
        number = to_number(dt)
    except ValueError as error:
        raise refusal("dt", str(error)) from None
    if number <= 0:
        raise refusal("dt", f"must be greater than 0, not {number:g}")
    return number


def timing(dt: object, continuous: object) -> float | None:
    """The `dt` of a continuous model. A discrete one has none in a document, but a wrong one is refused."""
    if not isinstance(continuous, bool | np.bool_):
        raise refusal("continuous", f"expected True or False, got {type(continuous).__name__}")
    checked = sampling_time(dt) if continuous or dt is not None else None
    return checked if continuous else None


def finite(path: str, given: Any) -> Array:
    """Real, finite numbers in an array of any shape."""
    try:
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        numbers = np.asarray(array.real, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise refusal(path, "expected numbers, in rows of equal length") from None
    if np.iscomplexobj(array) and array.imag.any():
        raise refusal(path, "expected real numbers, got complex ones")
    if not np.isfinite(numbers).all():
        place = [int(index) for index in np.argwhere(~np.isfinite(np.atleast_1d(numbers)))[0]]
        wrong = np.atleast_1d(array)[tuple(place)]
        raise refusal(f"{path}{place if numbers.size > 1 else ''}", f"expected a finite number, got {wrong}")
    return numbers
