"""Rate limits, so that no host is overloaded and no slow host delays the others."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from arke.preservation.link_check.answers import TIMED_OUT, LinkAnswer


@dataclass(frozen=True)
class RateLimits:
    """Times are in seconds. `pause` is the wait after a 429 without Retry-After.

    A host is given up after `strikes` requests in a row that it deferred or that timed out.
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
    """One host's limits. A request that waits for its host holds none of the shared slots."""

    def __init__(self, limits: RateLimits, shared: asyncio.Semaphore) -> None:
        self._limits, self._shared = limits, shared
        self._own = asyncio.Semaphore(limits.per_host)
        self._opens_at, self._strikes, self._give_up_reason = 0.0, 0, ""
        self._given_up = asyncio.Event()

    async def ask(self, request: Callable[[str], Awaitable[LinkAnswer]]) -> LinkAnswer:
        """Try HEAD, and then GET. Many servers mishandle HEAD, so only its success is trusted."""
        async with self._own:
            answer = await self._with_retries(lambda: request("HEAD"))
            if answer.result == "alive" or answer.asks_to_retry:
                return answer
            return await self._with_retries(lambda: request("GET"))

    async def _with_retries(self, request: Callable[[], Awaitable[LinkAnswer]]) -> LinkAnswer:
        for _ in range(self._limits.tries):
            if not (answer := await self._when_open(request)).asks_to_retry:
                break
        return answer

    async def _when_open(self, request: Callable[[], Awaitable[LinkAnswer]]) -> LinkAnswer:
        while not self._given_up.is_set():
            if (wait := self._opens_at - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._given_up.wait(), wait)
                continue
            async with self._shared:
                # The host may have asked for a pause while this request waited for a slot.
                if self._opens_at <= time.monotonic() and not self._given_up.is_set():
                    self._apply_backoff(answer := await request())
                    return answer
        return LinkAnswer(fault=self._give_up_reason)

    def _apply_backoff(self, answer: LinkAnswer) -> None:
        limits = self._limits
        wait = limits.pause if answer.asks_to_retry and answer.wait is None else answer.wait or 0
        self._opens_at = max(self._opens_at, time.monotonic() + wait)
        self._strikes = (
            self._strikes + 1 if answer.asks_to_retry or answer.fault == TIMED_OUT else 0
        )
        if wait > limits.longest_wait:
            self._give_up(f"its host asked for a wait of more than {limits.longest_wait:g} s")
        elif self._strikes >= limits.strikes:
            self._give_up(f"its host was left alone after {self._strikes} tries in vain ({answer})")

    def _give_up(self, reason: str) -> None:
        self._give_up_reason = self._give_up_reason or reason
        self._given_up.set()
