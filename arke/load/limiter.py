"""The limiter: only so many tasks do a kind of work at once, and only so many wait to."""

import asyncio
import math
import time
from collections import OrderedDict
from contextvars import ContextVar

from arke.load.readers import is_reader, no_writes
from arke.model.errors import Busy

_STUCK_SECONDS = 0.4
"""When no turn has ended for so long, those in progress are taken to be stuck."""
_SLOW_SECONDS = 3
"""A turn that was overtaken, but ends within this time of its start, was only slow."""

_overtakable_turn = ContextVar["Turn | None"]("overtakable_turn", default=None)


class ConcurrencyLimiter:
    """A semaphore with a bounded queue, in which writers go before readers.

    Use it as `async with limiter.turn():`, which raises `Busy` if the queue is full. With
    `overtakes`, work that is stuck, as on a node that hangs, does not keep the queue waiting.
    With `gives_way`, it runs a third as much at once while a write is in progress.
    """

    def __init__(
        self,
        at_once: int,
        *,
        most_waiting: float = math.inf,
        busy_with: str = "other requests",
        overtakes: bool = False,
        gives_way: bool = False,
    ) -> None:
        self.overtakes, self._gives_way = overtakes, gives_way
        self._at_once, self._most_waiting, self._busy_with = at_once, most_waiting, busy_with
        self._running = set[Turn]()
        self._writers = OrderedDict[Turn, asyncio.Future[None]]()
        self._readers = OrderedDict[Turn, asyncio.Future[None]]()
        self._last_progress, self._is_watching = 0.0, False

    def turn(self) -> "Turn":
        return Turn(self)

    def _allowed(self) -> int:
        if self._gives_way and not no_writes.is_set():
            return math.ceil(self._at_once / 3)
        return self._at_once

    def _request(self, turn: "Turn") -> asyncio.Future[None] | None:
        """Start the turn and return None, or queue it and return what to wait for."""
        if len(self._running) < self._allowed() and not (self._writers or self._readers):
            self._running.add(turn)
            turn.started = self._last_progress = time.monotonic()
            return None
        queue = self._readers if is_reader.get() else self._writers
        if len(queue) >= self._most_waiting:
            raise Busy(f"The server is busy with {self._busy_with}. Try again shortly.")
        queue[turn] = asyncio.get_running_loop().create_future()
        self._watch_if_needed()
        return queue[turn]

    def _finish(self, turn: "Turn") -> None:
        if turn in self._running or time.monotonic() - turn.started < _SLOW_SECONDS:
            self._running.discard(turn)
            if self._writers or self._readers:
                self._start_waiting(self._allowed())
        else:
            self._writers.pop(turn, None)
            self._readers.pop(turn, None)

    def _start_waiting(self, at_once: int) -> None:
        self._last_progress = time.monotonic()
        while (queue := self._writers or self._readers) and len(self._running) < at_once:
            turn, start = queue.popitem(last=False)
            if not start.cancelled():
                start.set_result(None)
                turn.started = self._last_progress
                self._running.add(turn)

    def _watch_if_needed(self) -> None:
        if self.overtakes and (self._writers or self._readers) and not self._is_watching:
            self._is_watching = True
            left = self._last_progress + _STUCK_SECONDS - time.monotonic()
            asyncio.get_running_loop().call_later(max(left, 0), self._overtake_if_stuck)

    def _overtake_if_stuck(self) -> None:
        """Stop counting the stuck turns. Twice as many start, so a long queue of such soon ends."""
        self._is_watching = False
        is_stuck = time.monotonic() - self._last_progress >= _STUCK_SECONDS
        if is_stuck and (self._writers or self._readers):
            at_once = max(2 * len(self._running), self._allowed())
            self._running.clear()
            self._start_waiting(at_once)
        self._watch_if_needed()


class Turn:
    def __init__(self, limiter: ConcurrencyLimiter) -> None:
        self._limiter, self._has_ended = limiter, False
        self.started = -math.inf

    async def __aenter__(self) -> None:
        if start := self._limiter._request(self):
            try:
                await start
            except BaseException:
                self.end()
                raise
        if self._limiter.overtakes:
            _overtakable_turn.set(self)

    async def __aexit__(self, *_: object) -> None:
        self.end()

    def end(self) -> None:
        if not self._has_ended:
            self._has_ended = True
            self._limiter._finish(self)


def end_turn() -> None:
    """End this request's turn at its route early, because another limit applies from here on."""
    if turn := _overtakable_turn.get():
        turn.end()
