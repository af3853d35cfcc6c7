"""Running the application until it is told to stop."""

import asyncio
import gc
import signal
import socket
from collections.abc import Callable

from aiohttp import web

from arke.archive.archive import Archive
from arke.archive.opening import open_archive
from arke.archive.settings import Settings
from arke.model.errors import Invalid
from arke.web.app import create_app
from arke.web.guard import is_loopback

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
    settings, state = archive.settings, await archive.state()
    is_guarded = settings.admin_key or state.keys_required or state.mirror_of
    if (settings.public_url or not is_loopback(settings.host)) and not is_guarded:
        raise Invalid(
            "A server that others can reach needs a key: run `arke key create`, "
            "or set ARKE_ADMIN_KEY."
        )


async def serve(settings: Settings, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    async with open_archive(settings) as archive:
        await check_exposure(archive)
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        runner = web.AppRunner(
            create_app(archive),
            access_log=None,
            max_line_size=_LONGEST_LINE,
            read_bufsize=1 << 19,
            shutdown_timeout=2 * settings.node_timeout,
        )
        await runner.setup()
        try:
            await web.SockSite(runner, listener, backlog=1024).start()
            # Nearly all that a request makes is freed by its count, so look for cycles seldom.
            gc.freeze()
            gc.set_threshold(20_000, 20, 20)
            on_ready()
            await stop.wait()
        finally:
            await runner.cleanup()
