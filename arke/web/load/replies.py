"""Large replies share one room from when they are built until they have been read.

One that finds no room is thrown away, and built again once there is some. So nothing is held for
a request that waits, and no reader that keeps reading is cut off.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable

from aiohttp import web
from aiohttp.abc import AbstractStreamWriter

from arke.model import limits
from arke.web.load.places import Place, Places

_ROOM_BYTES, _SMALL_BYTES = 48 << 20, 64 << 10
_MOST_SENT, _MOST_WAITING = 256, 128
_RETRY_SECONDS = 0.05


class Replies:
    def __init__(self) -> None:
        self._places = Places(_MOST_SENT, "large replies", _ROOM_BYTES)
        self._waiting = 0

    async def within_room(
        self, request: web.Request, build: Callable[[], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        """`build` must change nothing, since it may run twice."""
        response = await build()
        size = len(_body(response))
        if size <= _SMALL_BYTES or request.method == "HEAD":
            return response
        place = Place(request, size)
        if not self._has_room(size):
            del response
            await self._wait(request, size)
            self._places.hold(place)
            try:
                response = await build()
            finally:
                self._places.release(place)
        return _Placed(response, self._places, place) if _body(response) else response

    def _has_room(self, size: int) -> bool:
        """A reply leaves as much as it takes, so a flood of large ones lets smaller ones by."""
        return self._places.make_room(2 * size)

    async def _wait(self, request: web.Request, size: int) -> None:
        deadline = time.monotonic() + limits.REQUEST_SECONDS
        self._waiting += 1
        try:
            is_welcome = self._waiting <= _MOST_WAITING
            while is_welcome and request.transport and time.monotonic() < deadline:
                await asyncio.sleep(_RETRY_SECONDS)
                if self._has_room(size):
                    return
        finally:
            self._waiting -= 1
        raise self._places.refusal()


def _body(response: web.StreamResponse) -> bytes:
    body = getattr(response, "body", None)
    return body if isinstance(body, bytes) else b""


class _Placed(web.StreamResponse):
    """A reply that holds a place until it is sent."""

    def __init__(self, whole: web.StreamResponse, places: Places, place: Place) -> None:
        super().__init__(status=whole.status, headers=whole.headers)
        self._unsent, self._places, self._place = _body(whole), places, place
        self.content_length = len(self._unsent)
        places.hold(place)

    async def prepare(self, request: web.BaseRequest) -> AbstractStreamWriter | None:
        try:
            writer = await super().prepare(request)
            await self._place.write(self, self._unsent)
            return writer
        finally:
            self._unsent = b""
            self._places.release(self._place)
