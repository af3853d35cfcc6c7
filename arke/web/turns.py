"""Turns at building a reply, so that what waits for a thread or for the loop cannot pile up."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import TypeVar

T = TypeVar("T")

_AT_ONCE = 6
_STUCK_SECONDS, _USUAL_SECONDS = 0.4, 3


class Turns:
    """Each kind of work has a line, and the lines are served in rotation."""

    def __init__(self) -> None:
        self._taken: set[asyncio.Future[None]] = set()
        self._lines: dict[str, deque[asyncio.Future[None]]] = {}
        self._watch: asyncio.TimerHandle | None = None

    async def run(self, kind: str, work: Callable[[], Awaitable[T]]) -> T:
        turn = asyncio.get_running_loop().create_future()
        self._lines.setdefault(kind, deque()).append(turn)
        if len(self._taken) < _AT_ONCE or not self._watch:
            self._call(_AT_ONCE)
        start = time.monotonic()
        try:
            await turn
            start = time.monotonic()
            return await work()
        finally:
            # One that was passed by and ends soon after shows that the work is slow, not stuck.
            if turn in self._taken or time.monotonic() - start < _USUAL_SECONDS:
                self._taken.discard(turn)
                self._call(_AT_ONCE)

    def _call(self, count: int) -> None:
        while self._lines and len(self._taken) < count:
            line = self._lines.pop(kind := next(iter(self._lines)))
            if not (turn := line.popleft()).cancelled():
                turn.set_result(None)
                self._taken.add(turn)
            if line:
                self._lines[kind] = line
        if self._watch:
            self._watch.cancel()
        loop = asyncio.get_running_loop()
        self._watch = loop.call_later(_STUCK_SECONDS, self._pass_by) if self._lines else None

    def _pass_by(self) -> None:
        """None has ended, so they wait for something else, such as the node, and count no more.

        Twice as many go next, so that even a long line of such is soon out of the way.
        """
        count = 2 * len(self._taken)
        self._taken.clear()
        self._call(count)


TURNS = Turns()
