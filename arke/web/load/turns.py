"""Turns at building a reply, so that what waits for a thread or for the loop cannot pile up."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

T = TypeVar("T")

_STUCK_SECONDS, _USUAL_SECONDS = 0.4, 3
_ending: ContextVar[Callable[[], None]] = ContextVar("ending", default=lambda: None)


def end_turn() -> None:
    """End the present request's turn early, since something else bounds it from here on."""
    _ending.get()()


class Turns:
    """Like a semaphore, but work that is stuck does not keep the rest waiting."""

    def __init__(self, at_once: int = 6) -> None:
        self._at_once = at_once
        self._taken: set[asyncio.Future[float]] = set()
        self._line: deque[asyncio.Future[float]] = deque()
        self._moved, self._is_watched = 0.0, False

    async def run(self, work: Callable[[], Awaitable[T]]) -> T:
        self._line.append(turn := asyncio.get_running_loop().create_future())
        if len(self._line) == 1:
            self._call(self._at_once)
        token = _ending.set(end := partial(self._end, turn))
        try:
            await turn
            return await work()
        finally:
            _ending.reset(token)
            end()

    def _end(self, turn: asyncio.Future[float]) -> None:
        if turn.cancelled():
            return
        # One that was passed by and ends soon after shows that the work is slow, not stuck.
        if turn in self._taken or time.monotonic() - turn.result() < _USUAL_SECONDS:
            self._taken.discard(turn)
            self._call(self._at_once)

    def _call(self, count: int) -> None:
        self._moved = time.monotonic()
        while self._line and len(self._taken) < count:
            if not (turn := self._line.popleft()).cancelled():
                turn.set_result(self._moved)
                self._taken.add(turn)
        if self._line and not self._is_watched:
            self._is_watched = True
            asyncio.get_running_loop().call_later(_STUCK_SECONDS, self._watch)

    def _watch(self) -> None:
        if self._line and (left := self._moved + _STUCK_SECONDS - time.monotonic()) > 0:
            asyncio.get_running_loop().call_later(left, self._watch)
            return
        self._is_watched = False
        if self._line:
            self._pass_by()

    def _pass_by(self) -> None:
        """None has ended, so they wait for something else, such as the node, and count no more.

        Twice as many go next, so that even a long line of such is soon out of the way.
        """
        count = 2 * len(self._taken)
        self._taken.clear()
        self._call(count)
