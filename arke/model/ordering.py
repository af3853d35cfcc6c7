"""Reordering a list, given new positions for only those items that move."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import TypeVar

T = TypeVar("T")


def reordered(items: Sequence[T], positions: Mapping[T, int]) -> list[T]:
    """Put each item of `positions` at its position, counting from 1.

    Items with the same position follow each other, and a position past the end means the end. The
    other items fill the remaining places in their present order.
    """
    others, order = (item for item in items if item not in positions), list[T]()
    for item in sorted(positions, key=positions.__getitem__):
        order += islice(others, max(positions[item] - 1 - len(order), 0))
        order.append(item)
    return [*order, *others]
