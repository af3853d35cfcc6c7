"""Room for long replies, each of which holds memory for as long as its reader takes."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from aiohttp import web

from arke.ipld.unixfs import CHUNK_SIZE
from arke.model.errors import Busy
from arke.web.load.turns import end_turn
from arke.web.process.connections import Connection

STALLED_SECONDS = 5
_PIECE_BYTES = CHUNK_SIZE + 1024


@dataclass(eq=False)
class Place:
    request: web.BaseRequest
    size: int = 0
    """The most bytes that it has held at once."""
    waiting_since: float = math.inf

    async def write(self, response: web.StreamResponse, data: bytes) -> None:
        """In pieces: a whole would be copied, and would not show whether its reader has stalled."""
        self.size = max(self.size, len(data))
        for at in range(0, len(data), _PIECE_BYTES):
            self.waiting_since = time.monotonic()
            await response.write(data[at : at + _PIECE_BYTES])
        self.waiting_since = math.inf

    def cut_off(self) -> None:
        """Break the connection, so that the client cannot take a part for the whole."""
        Connection.of(self.request).drop()


class Places:
    """A reader may pause for as long as it likes, until another needs its place."""

    def __init__(self, count: int, what: str, room: int = 64 << 20) -> None:
        self._count, self._room = count, room
        self._what = what
        self._taken: set[Place] = set()

    @contextmanager
    def take(self, request: web.Request) -> Iterator[Place]:
        if not self.make_room(0):
            raise self.refusal()
        self.hold(place := Place(request))
        end_turn()
        try:
            yield place
        finally:
            self.release(place)

    def refusal(self) -> Busy:
        return Busy(f"The server is sending {len(self._taken)} {self._what}. Try again shortly.")

    def make_room(self, size: int) -> bool:
        """Whether a place and so many bytes are free, once stalled readers have given way."""
        while self._taken and (
            len(self._taken) >= self._count
            or sum(place.size for place in self._taken) + size > self._room
        ):
            slowest = min(self._taken, key=lambda place: place.waiting_since)
            if time.monotonic() - slowest.waiting_since < STALLED_SECONDS:
                return False
            slowest.cut_off()
            self.release(slowest)
        return True

    def hold(self, place: Place) -> None:
        self._taken.add(place)
        Connection.of(place.request).has_place = True

    def release(self, place: Place) -> None:
        self._taken.discard(place)
        Connection.of(place.request).has_place = False
