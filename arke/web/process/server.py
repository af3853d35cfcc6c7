"""Running the application until it is told to stop."""

import asyncio
import gc
import logging
import signal
import socket
import sys
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, closing

from aiohttp import web

from arke.archive import bucket_store
from arke.archive.access import node_privacy
from arke.archive.actors import keys
from arke.archive.archive import Archive
from arke.archive.identifiers import identity
from arke.archive.resumable.sweeping import sweeping_uploads
from arke.archive.search.indexer import indexing
from arke.archive.signing.checkpoints import signing
from arke.archive.startup import open_archive
from arke.archive.status.alerts import mailing
from arke.load import capacity
from arke.load.readers import SplitThreadPool
from arke.model import limits
from arke.model.errors import Invalid
from arke.preservation.fixity.after_salvage import checking_after_salvage
from arke.preservation.mirror.mending import mend_from_source
from arke.preservation.succession.watch import watching_copies
from arke.settings import EXAMPLE_NAAN, Settings
from arke.web.app import create_app
from arke.web.authentication import is_loopback
from arke.web.http.errors import error_response
from arke.web.process import allocator
from arke.web.process.connections import AfterReply, Connection, claim_descriptors

_LONGEST_LINE = 32 << 10


def bind(settings: Settings) -> socket.socket:
    """Take the port, but accept no connection until there is a server behind it."""
    try:
        family, kind, _, _, address = socket.getaddrinfo(
            settings.host, settings.port, type=socket.SOCK_STREAM
        )[0]
        listener = socket.socket(family, kind)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise Invalid(
            f"Cannot listen on {settings.host}:{settings.port}: {cause}. Set --host or --port."
        ) from None
    return listener


async def check_exposure(archive: Archive) -> None:
    settings = archive.settings
    public_url = (await archive.read(identity.of, settings)).public_url
    is_exposed = public_url or settings.trusted_proxies or not is_loopback(settings.host)
    if is_exposed and not await keys.is_guarded(archive):
        raise Invalid(
            "A server that others can reach needs a key: run `arke key create`, or set "
            "ARKE_ADMIN_KEY. ARKE_PUBLIC_URL, ARKE_TRUSTED_PROXIES or --host says that they can."
        )
    await node_privacy.check_store(archive)


async def serve(settings: Settings, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    allocator.configure()
    asyncio.get_running_loop().set_default_executor(SplitThreadPool("work", **capacity.THREADS))
    async with open_archive(settings) as archive, AsyncExitStack() as stack:
        await bucket_store.try_service(settings)
        if settings.store_url and not (await archive.state()).last_change:
            logging.warning(
                "The archive in %s is new and empty. If you expected records, check --store.",
                settings.store_url,
            )
        await check_exposure(archive)
        mend_from_source(archive)
        if (await archive.read(identity.of, settings)).naan == EXAMPLE_NAAN:
            logging.warning(
                "NAAN %s is for examples. Set --naan before you cite any ARK.", EXAMPLE_NAAN
            )
        await stack.enter_async_context(watching_copies(archive))
        await stack.enter_async_context(checking_after_salvage(archive))
        await stack.enter_async_context(signing(archive))
        await stack.enter_async_context(indexing(archive))
        await stack.enter_async_context(mailing(archive))
        await stack.enter_async_context(sweeping_uploads(archive))
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        app = create_app(archive, listener.getsockname()[:2])
        runner = web.AppRunner(
            app,
            shutdown_timeout=2 * settings.node_timeout,
            access_log_class=AfterReply,
            max_line_size=_LONGEST_LINE,
            read_bufsize=1 << 19,
        )
        await runner.setup()
        try:
            assert runner.server is not None
            with closing(await _listen(runner.server, listener)):
                # Reference counts free nearly all that a request makes, so seldom seek cycles.
                gc.freeze()
                gc.set_threshold(20_000, 20, 20)
                # After each system call, a thread waits this long to get the GIL back.
                sys.setswitchinterval(0.001)
                on_ready()
                await stop.wait()
        finally:
            await runner.cleanup()


async def _listen(server: web.Server, listener: socket.socket) -> asyncio.Server:
    """`request_handler` is the one name here that aiohttp does not document, hence its bound.

    Nothing else runs before the router, which copies a path once for each of its slashes.
    """
    route, most_waiting = server.request_handler, claim_descriptors()

    def handle(request: web.BaseRequest) -> Awaitable[web.StreamResponse]:
        Connection.of(request).begin_request(request)
        is_too_deep = request.rel_url.raw_path.count("/") > limits.ARK_CHARACTERS
        return _refuse_path() if is_too_deep else route(request)

    def connect() -> Connection:
        return Connection(server(), most_waiting)

    server.request_handler = handle
    return await asyncio.get_running_loop().create_server(connect, sock=listener, backlog=1024)


async def _refuse_path() -> web.Response:
    return error_response(Invalid(f"A path can have at most {limits.ARK_CHARACTERS:,} steps."))
