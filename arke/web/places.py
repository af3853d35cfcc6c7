"""Room for long replies, each of which holds memory for as long as its reader takes."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from aiohttp import web

from arke.model.errors import Busy

STALLED_SECONDS = 5


@dataclass(eq=False)
class Place:
    request: web.Request
    waiting_since: float = math.inf

    async def write(self, response: web.StreamResponse, piece: bytes) -> None:
        self.waiting_since = time.monotonic()
        await response.write(piece)
        self.waiting_since = math.inf

    def cut_off(self) -> None:
        """Break the connection, so that the client cannot take a part for the whole."""
        if self.request.transport:
            self.request.transport.abort()


class Places:
    """A reader may pause for as long as it likes, until another needs its place."""

    def __init__(self, count: int, what: str) -> None:
        self._count, self._what = count, what
        self._taken: set[Place] = set()

    @contextmanager
    def take(self, request: web.Request) -> Iterator[Place]:
        if len(self._taken) == self._count:
            slowest = min(self._taken, key=lambda place: place.waiting_since)
            if time.monotonic() - slowest.waiting_since < STALLED_SECONDS:
                raise Busy(f"The server is sending {self._count} {self._what}. Try again shortly.")
            slowest.cut_off()
            self._taken.remove(slowest)
        self._taken.add(place := Place(request))
        try:
            yield place
        finally:
            self._taken.discard(place)
