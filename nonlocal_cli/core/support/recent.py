"""A small memory of things that were costly to build."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """The last so many that were asked for. Unlike `lru_cache`, it takes the key apart from the arguments."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._kept: dict[Hashable, T] = {}

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if key in self._kept:
                self._kept[key] = self._kept.pop(key)
            return self._kept.get(key)

    def put(self, key: Hashable, value: T) -> T:
        with self._lock:
            self._kept[key] = value
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]
        return value

    def built(self, key: Hashable, build: Callable[[], T]) -> T:
        return self.put(key, build()) if (found := self.get(key)) is None else found

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
