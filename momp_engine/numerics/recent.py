"""A small bounded cache."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar, cast

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class Recent(Generic[K, V]):
    """Keeps the most recently used values. Unlike `functools.lru_cache` it can belong to one object."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: OrderedDict[K, V] = OrderedDict()
        self._latest: tuple[object, V] = cast(tuple[object, V], (object(), None))  # It needs no hash.

    def get(self, key: K, build: Callable[[], V]) -> V:
        if key == self._latest[0]:
            return self._latest[1]
        return self.put(key, self._values[key] if key in self._values else build())

    def latest(self, key: K) -> V | None:
        """Its value, if it was the last to be used."""
        return self._latest[1] if key == self._latest[0] else None

    def peek(self, key: K) -> V | None:
        """This does not count as a use."""
        return self._values.get(key)

    def put(self, key: K, value: V) -> V:
        self._values[key] = value
        self._values.move_to_end(key)
        if len(self._values) > self._size:
            self._values.popitem(last=False)
        self._latest = key, value
        return value
