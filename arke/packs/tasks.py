"""Running a few requests ahead of the one whose answer is awaited."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Callable, Coroutine, Iterable
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")


async def in_order(
    work: Callable[[T], Coroutine[Any, Any, R]], items: Iterable[T], at_once: int
) -> AsyncGenerator[R, None]:
    """The result for each item. Closing it cancels what is still at work."""
    ahead: deque[asyncio.Task[R]] = deque()
    try:
        for item in items:
            ahead.append(asyncio.create_task(work(item)))
            if len(ahead) >= at_once:
                yield await ahead.popleft()
        while ahead:
            yield await ahead.popleft()
    finally:
        for task in ahead:
            task.cancel()
        await asyncio.gather(*ahead, return_exceptions=True)
