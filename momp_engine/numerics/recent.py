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
        if key not in self._values:
            self._values[key] = build()
            if len(self._values) > self._size:
                self._values.popitem(last=False)
        self._values.move_to_end(key)
        self._latest = key, self._values[key]
        return self._latest[1]
