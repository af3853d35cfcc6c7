"""Taking turns, so that no host is pressed and none holds up the others."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from arke.preservation.link_check.answers import LATE, LinkAnswer


@dataclass(frozen=True)
class Limits:
    """Times are in seconds. `pause` follows a 429 that names none.

    A host is left alone after `strikes` requests in a row that it put off or let time out.
    """

    per_host: int = 4
    overall: int = 64
    deadline: float = 20
    longest_wait: float = 120
    pause: float = 5
    tries: int = 3
    strikes: int = 24
    redirects: int = 10


class Host:
    """A request that waits for its host holds none of the places that all hosts share."""

    def __init__(self, limits: Limits, shared: asyncio.Semaphore) -> None:
        self._limits, self._shared = limits, shared
        self._own = asyncio.Semaphore(limits.per_host)
        self._opens_at, self._strikes, self._excuse = 0.0, 0, ""
        self._given_up = asyncio.Event()

    async def ask(self, request: Callable[[str], Awaitable[LinkAnswer]]) -> LinkAnswer:
        """Servers refuse and mishandle HEAD in every way, so only its success is believed."""
        async with self._own:
            answer = await self._patiently(lambda: request("HEAD"))
            if answer.result == "alive" or answer.says_later:
                return answer
            return await self._patiently(lambda: request("GET"))

    async def _patiently(self, request: Callable[[], Awaitable[LinkAnswer]]) -> LinkAnswer:
        for _ in range(self._limits.tries):
            if not (answer := await self._when_open(request)).says_later:
                break
        return answer

    async def _when_open(self, request: Callable[[], Awaitable[LinkAnswer]]) -> LinkAnswer:
        while not self._given_up.is_set():
            if (wait := self._opens_at - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._given_up.wait(), wait)
                continue
            async with self._shared:
                # The host may have said something while this waited for a place.
                if self._opens_at <= time.monotonic() and not self._given_up.is_set():
                    self._heed(answer := await request())
                    return answer
        return LinkAnswer(fault=self._excuse)

    def _heed(self, answer: LinkAnswer) -> None:
        limits = self._limits
        wait = limits.pause if answer.says_later and answer.wait is None else answer.wait or 0
        self._opens_at = max(self._opens_at, time.monotonic() + wait)
        self._strikes = self._strikes + 1 if answer.says_later or answer.fault == LATE else 0
        if wait > limits.longest_wait:
            self._give_up(f"its host asked for a wait of more than {limits.longest_wait:g} s")
        elif self._strikes >= limits.strikes:
            self._give_up(f"its host was left alone after {self._strikes} tries in vain ({answer})")

    def _give_up(self, excuse: str) -> None:
        self._excuse = self._excuse or excuse
        self._given_up.set()
