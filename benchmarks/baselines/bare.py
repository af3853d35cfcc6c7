"""An aiohttp handler that returns a fixed redirect, on the same event loop as Arke."""

import sys

import uvloop
from aiohttp import web


async def redirect(_request):
    return web.Response(status=302, headers={"Location": "https://example.org/"})


app = web.Application()
app.router.add_get("/{path:.*}", redirect)
web.run_app(
    app,
    host="127.0.0.1",
    port=int(sys.argv[1]),
    access_log=None,
    print=None,
    loop=uvloop.new_event_loop(),
)
