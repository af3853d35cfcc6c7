"""Which requests are let in, and when.

Reads, writes and posts without a key have separate limits, so a flood of one kind leaves the
others working.
"""

from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from arke.load import capacity
from arke.load.limiter import ConcurrencyLimiter
from arke.load.readers import is_reader, writing
from arke.model import limits
from arke.model.roles import Permission
from arke.settings import Settings
from arke.web.http.long_replies import within_budget
from arke.web.http.request_bodies import read_bytes
from arke.web.permissions import handle_if_permitted, permitted_author
from arke.web.process.connections import Connection
from arke.web.routing import Route

_ALWAYS_ADMITTED = ("/health", "/metrics")
# Requests to the busiest routes share one query when they arrive together, and turns would split
# them up. They hold nothing large while they wait.
_WITHOUT_TURNS = ("/{ark}", "/entities/{pi}")
_DOWNLOADS = ("/cat/{cid}", "/ipfs/{cid}")
_TEXT_BYTES = 1 << 20

_RouteHandler = Callable[..., Awaitable[web.StreamResponse]]


class Admission:
    def __init__(self, settings: Settings) -> None:
        self._reads = ConcurrencyLimiter(settings.max_reads, most_waiting=0)
        self._writes = ConcurrencyLimiter(settings.max_writes, most_waiting=0)

    def to(self, route: Route) -> Handler:
        """The route's handler, behind the limits for its kind of request."""
        if route.template in _ALWAYS_ADMITTED:
            return route.handle
        if route.writes:
            return partial(self._write, route)
        is_public = route.needs is Permission.READ_OPEN
        handle: _RouteHandler = route.handle if is_public else partial(handle_if_permitted, route)
        if route.template not in _WITHOUT_TURNS:
            handle = self._taking_turns(route, handle)
        if route.method == "GET":
            return partial(self._read, handle)
        limit = limits.JSON_BYTES if "body" in route.inputs else limits.FORM_BYTES
        return partial(_keyless_post, handle, limit)

    def _taking_turns(self, route: Route, build: _RouteHandler) -> _RouteHandler:
        """Only a few replies are built at once, so that half-built ones cannot fill the memory.

        During a write they are fewer still, since each of its steps waits for the event loop.
        """
        is_download = route.template in _DOWNLOADS
        at_once = capacity.DOWNLOADS_BEING_OPENED if is_download else capacity.REPLIES_BEING_BUILT
        limiter = ConcurrencyLimiter(at_once, overtakes=True, gives_way=True)

        async def handle(request: web.Request, data: bytes = b"") -> web.StreamResponse:
            async with limiter.turn():
                return await build(request, data=data)

        return handle

    async def _read(self, handle: Handler, request: web.Request) -> web.StreamResponse:
        is_reader.set(True)
        async with self._reads.turn():
            return await within_budget(request, partial(handle, request))

    async def _write(self, route: Route, request: web.Request) -> web.StreamResponse:
        """The key is checked first, so a request without one takes no turn and no memory."""
        is_reader.set(False)
        author = await permitted_author(request, route)
        async with self._writes.turn():
            with writing():
                if not route.takes_bytes:
                    return await route.handle(request, author)
                limit = limits.JSON_BYTES if "body" in route.inputs else _TEXT_BYTES
                is_large = _may_be_large(request)
                async with capacity.LARGE_WRITES.turn() if is_large else nullcontext():
                    data = await read_bytes(request, limit, has_key=True)
                    return await route.handle(request, author, data)


async def _keyless_post(
    handle: _RouteHandler, limit: int, request: web.Request
) -> web.StreamResponse:
    """It counts among the posts only once its body is whole, so slow ones keep no others out."""
    is_reader.set(True)
    connection = Connection.of(request)
    data = await read_bytes(request, limit, has_key=False)

    async def build() -> web.StreamResponse:
        is_large = len(data) > capacity.LARGE_KEYLESS_POST_BYTES
        async with capacity.LARGE_KEYLESS_POSTS.turn() if is_large else nullcontext():
            return await handle(request, data=data)

    capacity.KEYLESS_POSTS.take(connection, len(data))
    try:
        return await within_budget(request, build)
    finally:
        capacity.KEYLESS_POSTS.release(connection)


def _may_be_large(request: web.Request) -> bool:
    size = request.content_length
    is_packed = "Content-Encoding" in request.headers
    return size is None or size > capacity.LARGE_WRITE_BYTES or is_packed
