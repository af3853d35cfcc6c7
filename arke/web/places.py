"""Room for long replies, each of which holds memory for as long as its reader takes."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from aiohttp import web

from arke.model.errors import Busy
from arke.web.process.connections import Connection

STALLED_SECONDS = 5
PIECE_BYTES = 64 << 10


@dataclass(eq=False)
class Place:
    request: web.BaseRequest
    waiting_since: float = math.inf

    async def write(self, response: web.StreamResponse, piece: bytes) -> None:
        self.waiting_since = time.monotonic()
        await response.write(piece)
        self.waiting_since = math.inf

    async def write_in_pieces(self, response: web.StreamResponse, data: bytes) -> None:
        """Written whole it would be copied, and would not show whether its reader has stalled."""
        for at in range(0, len(data), PIECE_BYTES):
            await self.write(response, data[at : at + PIECE_BYTES])

    def cut_off(self) -> None:
        """Break the connection, so that the client cannot take a part for the whole."""
        Connection.of(self.request).drop()


class Places:
    """A reader may pause for as long as it likes, until another needs its place."""

    def __init__(self, room: int, what: str) -> None:
        self._room = self._free = room
        self._what = what
        self._taken: dict[Place, int] = {}

    @contextmanager
    def take(self, request: web.Request) -> Iterator[Place]:
        if not self.make_room(1):
            raise Busy(f"The server is sending {self._room} {self._what}. Try again shortly.")
        self.hold(place := Place(request), 1)
        try:
            yield place
        finally:
            self.release(place)

    def make_room(self, size: int) -> bool:
        """Whether so much is free, once readers that have stalled have given way."""
        while self._free < size and self._taken:
            slowest = min(self._taken, key=lambda place: place.waiting_since)
            if time.monotonic() - slowest.waiting_since < STALLED_SECONDS:
                return False
            slowest.cut_off()
            self.release(slowest)
        return True

    def hold(self, place: Place, size: int) -> None:
        self._free += self._taken.get(place, 0) - size
        self._taken[place] = size
        Connection.of(place.request).has_place = True

    def release(self, place: Place) -> None:
        self._free += self._taken.pop(place, 0)
        Connection.of(place.request).has_place = False
