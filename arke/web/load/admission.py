"""Which requests are let in. Reads, writes and posts without a key each have room of their own,
so that a flood of one kind leaves the others working.
"""

import asyncio
from contextlib import nullcontext
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from arke.model import limits
from arke.model.errors import Busy
from arke.settings import Settings
from arke.web.authentication import identify
from arke.web.bodies import read_bytes
from arke.web.load.replies import Replies
from arke.web.load.turns import Turns
from arke.web.routing import Route

_ALWAYS_ADMITTED = ("/health", "/metrics")
# The busiest share their queries, which turns would split, and hold nothing large as they wait.
_WITHOUT_TURNS = ("/{ark}", "/entities/{pi}")
_DOWNLOADS, _DOWNLOAD_TURNS = ("/cat/{cid}", "/ipfs/{cid}"), 24
_KEYLESS_BYTES, _KEYLESS_PLACE, _KEYLESS_TRIFLE = 20 << 20, 128 << 10, 4 << 10
_LARGE_WRITE, _LARGE_WRITES = 256 << 10, 2
_TEXT_BYTES = 1 << 20


class _Room:
    def __init__(self, size: int) -> None:
        self.free = size

    def take(self, size: int = 1) -> None:
        if size > self.free:
            raise Busy("The server is busy. Try again shortly.")
        self.free -= size


class Admission:
    def __init__(self, settings: Settings) -> None:
        self._reads, self._writes = _Room(settings.max_reads), _Room(settings.max_writes)
        self._keyless, self._replies = _Room(_KEYLESS_BYTES), Replies()
        self._keyless_turn, self._large_turns = asyncio.Lock(), asyncio.Semaphore(_LARGE_WRITES)

    def to(self, route: Route) -> Handler:
        if route.template in _ALWAYS_ADMITTED:
            return route.handle
        if route.writes:
            return partial(self._write, route)
        turns = Turns(_DOWNLOAD_TURNS) if route.template in _DOWNLOADS else Turns()
        if route.method != "GET":
            return partial(self._post, route, turns)
        return partial(self._read, route, None if route.template in _WITHOUT_TURNS else turns)

    async def _read(
        self, route: Route, turns: Turns | None, request: web.Request
    ) -> web.StreamResponse:
        self._reads.take()
        try:
            build = partial(route.handle, request)
            if turns:
                build = partial(turns.run, build)
            return await self._replies.within_room(request, build)
        finally:
            self._reads.free += 1

    async def _write(self, route: Route, request: web.Request) -> web.StreamResponse:
        """Only a request that may write takes a place, or has its body read."""
        author = await identify(request)
        self._writes.take()
        try:
            if not route.takes_bytes:
                return await route.handle(request, author)
            limit = limits.JSON_BYTES if "body" in route.inputs else _TEXT_BYTES
            async with self._large_turns if _may_be_large(request) else nullcontext():
                data = await read_bytes(request, limit, has_key=True)
                return await route.handle(request, author, data)
        finally:
            self._writes.free += 1

    async def _post(self, route: Route, turns: Turns, request: web.Request) -> web.StreamResponse:
        """A post without a key takes a place only once it is whole, so a slow one holds none."""
        limit = limits.JSON_BYTES if "body" in route.inputs else limits.FORM_BYTES
        data = await read_bytes(request, limit, has_key=False)

        async def build() -> web.StreamResponse:
            async with self._keyless_turn if len(data) > _KEYLESS_TRIFLE else nullcontext():
                return await turns.run(partial(route.handle, request, None, data))

        self._keyless.take(size := max(len(data), _KEYLESS_PLACE))
        try:
            return await self._replies.within_room(request, build)
        finally:
            self._keyless.free += size


def _may_be_large(request: web.Request) -> bool:
    size = request.content_length
    return size is None or size > _LARGE_WRITE or "Content-Encoding" in request.headers
