"""Pages that end early when their items are large."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

PAGE_CHARACTERS = 2 << 20
_AT_ONCE = 50


def take(
    fetch: Callable[[T | None, int], list[T]], limit: int, weigh: Callable[[T], int]
) -> tuple[list[T], T | None]:
    """Up to `limit` items, and the one after them.

    `fetch` gives so many items, from the one that it is handed or else from the start.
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
