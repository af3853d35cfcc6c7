"""What was read from files lately, within a number of bytes."""

from collections.abc import Hashable
from sys import getsizeof
from typing import Generic, TypeVar

from cachetools import LRUCache

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_ENTRY_BYTES = 500


class Cache(Generic[K, V]):
    def __init__(self, size: int) -> None:
        self._entries = LRUCache[K, tuple[V, int]](size, lambda entry: min(entry[1], size))

    def get(self, key: K) -> V | None:
        entry = self._entries.get(key)
        return entry[0] if entry else None

    def put(self, key: K, value: V, weight: int) -> V:
        """A value larger than the whole cache evicts all others, so that its readers share one
        copy.
        """
        self._entries[key] = value, weight + _ENTRY_BYTES
        return value

    def clear(self) -> None:
        self._entries.clear()


def weigh(*values: object) -> int:
    """The memory that these values take. None of them may hold other objects."""
    return sum(map(getsizeof, values))
