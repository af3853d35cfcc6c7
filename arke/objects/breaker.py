"""A circuit breaker: while a service is away, its callers fail at once, and do not queue up."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from arke.objects.errors import Away

T = TypeVar("T")

GRACE = 2.0
"""How long after a probe began a new request still waits for it, in seconds."""


class Breaker:
    """A request that fails or is slow casts doubt on the service, and only a probe settles that.

    So one bad object stops nothing, a long transfer may take its time, and an idle store sends
    nothing. `probe` is one small request, which raises Away or TimeoutError if the service is away.
    """

    def __init__(self, place: str, probe: Callable[[], Awaitable[object]], seconds: float) -> None:
        self._probe, self._seconds = probe, seconds
        self._silent = f"{place} does not answer in time."
        self._is_in_doubt = False
        self._probing: asyncio.Task[str | None] | None = None
        self._probe_began = 0.0

    async def run(self, request: Callable[[], Coroutine[Any, Any, T]]) -> T:
        if self._is_in_doubt:
            probing = self._shared_probe()
            await asyncio.wait([probing], timeout=self._probe_began + GRACE - time.monotonic())
            if failure := probing.result() if probing.done() else self._silent:
                raise Away(failure)
        began, sending = time.monotonic(), asyncio.create_task(request())
        try:
            await self._watch(sending)
            return sending.result()
        except Away:
            self._is_in_doubt = True
            raise
        finally:
            # A caller with a deadline of its own, such as a page, may give up first.
            if sending.cancel() and time.monotonic() - began > GRACE:
                self._is_in_doubt = True

    async def _watch(self, sending: asyncio.Task[Any]) -> None:
        """Return when the request has ended. Raise if a probe fails first."""
        while not (await asyncio.wait([sending], timeout=self._seconds / 2))[0]:
            self._is_in_doubt, probing = True, self._shared_probe()
            await asyncio.wait([sending, probing], return_when=asyncio.FIRST_COMPLETED)
            if not sending.done() and (failure := probing.result()):
                raise Away(failure)

    def _shared_probe(self) -> asyncio.Task[str | None]:
        if not self._probing or self._probing.done():
            self._probing, self._probe_began = asyncio.create_task(self._ask()), time.monotonic()
        return self._probing

    async def _ask(self) -> str | None:
        """Why the service is away, or None."""
        try:
            async with asyncio.timeout(self._seconds):
                await self._probe()
        except TimeoutError:
            return self._silent
        except Away as error:
            return error.message
        self._is_in_doubt = False
        return None
