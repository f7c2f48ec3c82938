"""Refusing what a later release has written, while both run during an upgrade."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from momp_engine import requests
from momp_engine.document import Document
from momp_store.errors import Unavailable

_CHECKED_ON_ARRIVAL = {Document.__name__, *vars(requests)}


def too_new(what: str) -> Unavailable:
    return Unavailable(f"{what} comes from a newer version of momp")


@contextmanager
def refusing_newer() -> Iterator[None]:
    """A server has checked every document and request. If one does not fit here, that server knew more."""
    try:
        yield
    except ValidationError as error:
        if error.title not in _CHECKED_ON_ARRIVAL:
            raise
        raise too_new(".".join(map(str, [error.title, *error.errors()[0]["loc"]]))) from None
