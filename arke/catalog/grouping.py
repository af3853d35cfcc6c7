"""Doing together the work that arrives together."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any


class Grouper:
    """One group is at work at a time, and whatever arrives meanwhile forms the next.

    `work` gives an outcome for each item. One that is an exception is raised to its caller.
    """

    def __init__(self, work: Callable[[list[Any]], Awaitable[Sequence[Any]]]) -> None:
        self._work = work
        self._items: list[Any] = []
        self._callers: list[asyncio.Future[Any]] = []
        self._task: asyncio.Task[None] | None = None

    def submit(self, item: object) -> asyncio.Future[Any]:
        """The item is worked on even if its caller is cancelled."""
        loop = asyncio.get_running_loop()
        self._items.append(item)
        self._callers.append(caller := loop.create_future())
        self._task = self._task or loop.create_task(self._run())
        return caller

    async def finish(self) -> None:
        if self._task:
            await self._task

    async def _run(self) -> None:
        while self._items:
            items, callers, self._items, self._callers = self._items, self._callers, [], []
            try:
                outcomes = await self._work(items)
            except Exception as error:
                outcomes = [error] * len(items)
            for caller, outcome in zip(callers, outcomes, strict=True):
                if caller.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    caller.set_exception(outcome)
                else:
                    caller.set_result(outcome)
        self._task = None
