"""Pages that end early when their items are large."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

PAGE_CHARACTERS = 2 << 20
_AT_ONCE = 50


def take(
    fetch: Callable[[T | None, int], list[T]], limit: int, weigh: Callable[[T], int]
) -> tuple[list[T], T | None]:
    """Up to `limit` items, and the item after them.

    `fetch(first, count)` gives `count` items from `first` on, or from the start if `first` is None.
    """
    items: list[T] = []
    following, size = None, 0
    while True:
        count = min(_AT_ONCE, limit - len(items))
        some = fetch(following, count + 1)
        following = some.pop() if len(some) > count else None
        items += some
        size += sum(map(weigh, some))
        if following is None or len(items) == limit or size > PAGE_CHARACTERS:
            return items, following
