"""A new order, from the positions of only those items that are to move."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import TypeVar

T = TypeVar("T")


def reordered(items: Sequence[T], positions: Mapping[T, int]) -> list[T]:
    """Positions count from 1. Items given the same one follow each other, and one past the end
    is the end. The other items fill the places that are left, in their order."""
    others, order = (item for item in items if item not in positions), list[T]()
    for item in sorted(positions, key=positions.__getitem__):
        order += islice(others, max(positions[item] - 1 - len(order), 0))
        order.append(item)
    return [*order, *others]
